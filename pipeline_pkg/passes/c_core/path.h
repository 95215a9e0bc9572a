/* Everything that is compiled once an instruction set. */
#include "rows.h"
#include "lanes.h"
#include "mixing.h"
#include "draw.h"
#undef vec
#undef bits
#undef PATH
#undef TARGET
#undef LANES
#undef T
