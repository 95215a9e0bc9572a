/* Everything that is compiled once an instruction set. */
#include "rows.h"
#include "lanes.h"
#include "draw.h"
#undef PATH
#undef TARGET
#undef LANES
#undef T
