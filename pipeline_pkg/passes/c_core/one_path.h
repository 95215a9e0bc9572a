/* The code of one vector path. paths.h includes this file once for each instruction set, after
 * defining four macros:
 *
 *   PATH(name)  the name with the path's suffix, so that each copy has names of its own
 *   TARGET      the attribute that lets the compiler use the instruction set
 *   LANES       the number of doubles in a vector
 *   T           the side of a tile of vectors whose sums fit in the registers
 */
#include "rows.h"
#include "symmetric.h"
#include "mixture.h"
#include "sampler.h"
#undef vec
#undef bits
#undef PATH
#undef TARGET
#undef LANES
#undef T
