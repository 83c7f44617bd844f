/* Products of small dense matrices, in the processor's vector registers. BLAS takes longer to call than these to run. */

#define LANES 4
#define PADDED(count) (((count) + LANES - 1) / LANES * LANES)
#define INLINE static inline __attribute__((always_inline))

typedef double Lanes __attribute__((vector_size(LANES * sizeof(double)), aligned(sizeof(double)), may_alias));

/* What a comparison of vectors gives: all bits set in each lane where it holds. */
typedef long long Mask __attribute__((vector_size(sizeof(Lanes))));
#define LANE_NUMBERS ((Mask){0, 1, 2, 3})

/* Zero outside the mask, even where the values are not finite. */
INLINE Lanes masked(Lanes values, Mask mask) { return (Lanes)((Mask)values & mask); }

/* The entry in row i and column k is start[i * down + k * across]. */
typedef struct {
    const double *start;
    long down, across;
} Strided;

/* The most that sixteen registers hold, with room left for the operands. */
enum { TILE_ROWS = 4, TILE_VECTORS = 2 };

typedef enum { ASSIGN, ADD, SUBTRACT } Update;

INLINE void multiply_tile(int rows, int vectors, int inner, Strided a, const double *b, long b_down, double *c,
                          long c_down, Update update) {
    Lanes sums[TILE_ROWS][TILE_VECTORS] = {0};
    for (int k = 0; k < inner; k++)
        for (int i = 0; i < rows; i++)
            for (int j = 0; j < vectors; j++)
                sums[i][j] += a.start[i * a.down + k * a.across] * ((const Lanes *)(b + k * b_down))[j];
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < vectors; j++) {
            Lanes *target = (Lanes *)(c + i * c_down) + j;
            if (update == ASSIGN)
                *target = sums[i][j];
            else
                *target += (update == ADD ? 1.0 : -1.0) * sums[i][j];
        }
}

INLINE void multiply_rows(int rows, int columns, int inner, Strided a, const double *b, long b_down, double *c,
                          long c_down, Update update) {
    int j = 0;
    for (; j + LANES < columns; j += TILE_VECTORS * LANES)
        multiply_tile(rows, TILE_VECTORS, inner, a, b + j, b_down, c + j, c_down, update);
    if (j < columns)
        multiply_tile(rows, 1, inner, a, b + j, b_down, c + j, c_down, update);
}

/* C = A·B, or C ± A·B. The rows of B and C must have room for PADDED(columns) entries. */
INLINE void multiply(int rows, int columns, int inner, Strided a, const double *b, long b_down, double *c, long c_down,
                     Update update) {
    for (; rows >= TILE_ROWS; rows -= TILE_ROWS, a.start += TILE_ROWS * a.down, c += TILE_ROWS * c_down)
        multiply_rows(TILE_ROWS, columns, inner, a, b, b_down, c, c_down, update);
    if (rows == 3)
        multiply_rows(3, columns, inner, a, b, b_down, c, c_down, update);
    if (rows == 2)
        multiply_rows(2, columns, inner, a, b, b_down, c, c_down, update);
    if (rows == 1)
        multiply_rows(1, columns, inner, a, b, b_down, c, c_down, update);
}
