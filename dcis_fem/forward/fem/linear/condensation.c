/* Static condensation, repeated until only the unknowns that other ranks share are left.
 *
 * Each cell is a patch with a dense matrix. The unknowns that no other patch has are eliminated from it, then two
 * neighbours are joined, and so on. This is a multifrontal LU factorisation, without pivoting.
 *
 * The patches hold the system's transpose M, and a solve finds the row x in x·M = b. Every product in the factorisation
 * and in a solve then runs along rows, as vector registers need.
 */

#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "dense.h"

/* Python calls */
typedef struct Tree Tree;

typedef struct {
    const double *entries;  /* the cells' matrices */
    const int *block;       /* which of them each cell has, or -1 */
    long block_size, down;  /* the distances between two of them, and between two rows */
    int row_field, column_field;
    double weight;
} Term;

Tree *analyse(int cells, int cell_size, const int *cell_nodes, int nodes, const bool *shared, const int *joins, int fields,
           const bool *present);
void release(Tree *tree);
bool factorise(Tree *tree, int count, const Term *terms, const bool *fixed);
void eliminate(const Tree *tree, double *vector, const bool *fixed, const double *given);
void substitute(const Tree *tree, double *vector);
int remaining(const Tree *tree, int *unknowns, double *matrix);
double operations(const Tree *tree);
/* end */

/* Up to LANES neighbouring unknowns of a part, which are neighbours in the joined patch too. */
typedef struct {
    int from, to, count;
} Stretch;

typedef struct {
    int cell;                /* or -1, if it was joined from two parts */
    int parts[2];
    int size, pivots;        /* its unknowns, of which the first so many are eliminated here */
    int *unknowns;           /* field * nodes + node */
    int *places[2];          /* where each part's remaining unknowns are among these; or each of the cell's, or -1 */
    Stretch *stretches[2];   /* the same for the parts, in stretches; the last is empty */
    double *matrix, *factors;
    size_t matrix_at, factors_at;
} Patch;

struct Tree {
    int count, cell_size, fields, nodes, largest;
    Patch *patches;          /* each after its parts */
    double *stacks[2], *factors, *scratch;
};

/* The distance between two rows, with room for vector operations to overshoot from any column. */
INLINE long row_length(const Patch *patch) { return PADDED(patch->size + LANES - 1); }

/* Pivots are taken a panel at a time. A wider one passes over the rest of the matrix less often, at its own cost. */
enum { NARROW_PANEL = 8, WIDE_PANEL = 24, LARGE_PATCH = 120 };

INLINE int panel_width(const Patch *patch) { return patch->size < LARGE_PATCH ? NARROW_PANEL : WIDE_PANEL; }

/* Pivots first to last, with `rest` unknowns after them. With the matrix [A B; C D] from the first on, the factors hold
 * A⁻¹, A⁻¹B and C, each with no gap between its rows. D becomes D − CA⁻¹B. */
typedef struct {
    int width, rest;
    double *inverse, *right, *below;
} Panel;

INLINE Panel panel_at(const Patch *patch, int first) {
    int left = patch->pivots - first, width = left < panel_width(patch) ? left : panel_width(patch);
    int rest = patch->size - first - width;
    double *inverse = patch->factors + (long)first * (2 * patch->size - first), *right = inverse + width * width;
    return (Panel){width, rest, inverse, right, right + (long)width * rest};
}

/* ---- Analysing ---- */

typedef struct {
    Tree *tree;
    int cells;
    const int *cell_nodes, *joins;
    const bool *present;
    int *holders;            /* for each node, how many patches and other ranks have it */
    int *place;              /* for each unknown, where it is in the patch that is being analysed; otherwise -1 */
    int *listed;             /* the nodes of that patch */
    size_t tops[2], heights[2], factors;
} Analysis;

/* Give the patch the unknowns of some nodes: first of those that it alone holds. A node's fields stay together, so a
 * pressure goes just before its velocity, whose diagonal entry is zero until then. */
static bool order_unknowns(Analysis *analysis, Patch *patch, int count) {
    const Tree *tree = analysis->tree;
    if (!(patch->unknowns = malloc((count * tree->fields + 1) * sizeof(int))))
        return false;
    for (int kept = 0; kept < 2; kept++) {
        patch->pivots = patch->size;
        for (int i = 0; i < count; i++) {
            int node = analysis->listed[i];
            for (int unknown = node; unknown < tree->fields * tree->nodes; unknown += tree->nodes)
                if (analysis->present[unknown] && (analysis->holders[node] > 1) == kept)
                    patch->unknowns[analysis->place[unknown] = patch->size++] = unknown;
        }
    }
    return true;
}

static bool analyse_cell(Analysis *analysis, Patch *patch) {
    const Tree *tree = analysis->tree;
    memcpy(analysis->listed, analysis->cell_nodes + (long)patch->cell * tree->cell_size, tree->cell_size * sizeof(int));
    patch->places[0] = malloc(tree->fields * tree->cell_size * sizeof(int));
    if (!patch->places[0] || !order_unknowns(analysis, patch, tree->cell_size))
        return false;
    for (int field = 0; field < tree->fields; field++)
        for (int i = 0; i < tree->cell_size; i++)
            patch->places[0][field * tree->cell_size + i] = analysis->place[field * tree->nodes + analysis->listed[i]];
    return true;
}

static Stretch *in_stretches(const int *places, int count) {
    Stretch *stretches = malloc((count + 1) * sizeof(Stretch)), *next = stretches;
    if (!stretches)
        return NULL;
    for (int i = 0; i < count; i++)
        if (i && places[i] == places[i - 1] + 1 && next[-1].count < LANES)
            next[-1].count++;
        else
            *next++ = (Stretch){i, places[i], 1};
    next->count = 0;
    return stretches;
}

static bool analyse_join(Analysis *analysis, Patch *patch) {
    const Tree *tree = analysis->tree;
    int count = 0;
    for (int side = 0; side < 2; side++) {
        const Patch *part = &tree->patches[patch->parts[side]];
        for (int i = part->pivots; i < part->size; i++) {
            int node = part->unknowns[i];
            if (node < tree->nodes && analysis->place[node] >= 0)
                analysis->holders[node]--;
            else if (node < tree->nodes)
                analysis->listed[analysis->place[node] = count++] = node;
        }
    }
    if (!order_unknowns(analysis, patch, count))
        return false;
    for (int side = 0; side < 2; side++) {
        const Patch *part = &tree->patches[patch->parts[side]];
        if (!(patch->places[side] = malloc((part->size - part->pivots + 1) * sizeof(int))))
            return false;
        for (int i = part->pivots; i < part->size; i++)
            patch->places[side][i - part->pivots] = analysis->place[part->unknowns[i]];
        if (!(patch->stretches[side] = in_stretches(patch->places[side], part->size - part->pivots)))
            return false;
    }
    return true;
}

/* Analyse a cell or a join, after its parts. Their matrices lie on the other of two stacks, so that none is ever moved.
 * Gives the patch's number, or -1 if memory ran out. */
static int analyse_patch(Analysis *analysis, int index, int stack) {
    Tree *tree = analysis->tree;
    bool is_cell = index < analysis->cells;
    size_t own_top = analysis->tops[stack], other_top = analysis->tops[!stack];
    int parts[2] = {-1, -1};
    for (int side = 0; side < 2 && !is_cell; side++)
        if ((parts[side] = analyse_patch(analysis, analysis->joins[2 * (index - analysis->cells) + side], !stack)) < 0)
            return -1;
    Patch *patch = &tree->patches[tree->count++];
    *patch = (Patch){.cell = is_cell ? index : -1, .parts = {parts[0], parts[1]}};
    if (!(is_cell ? analyse_cell(analysis, patch) : analyse_join(analysis, patch)))
        return -1;
    for (int i = 0; i < patch->size; i++)
        analysis->place[patch->unknowns[i]] = -1;

    patch->matrix_at = 2 * own_top + stack;
    analysis->tops[stack] = own_top + patch->size * row_length(patch);
    analysis->tops[!stack] = other_top;
    if (analysis->tops[stack] > analysis->heights[stack])
        analysis->heights[stack] = analysis->tops[stack];
    patch->factors_at = analysis->factors;
    analysis->factors += (size_t)patch->pivots * (2 * patch->size - patch->pivots);
    if (patch->size > tree->largest)
        tree->largest = patch->size;
    return tree->count - 1;
}

/* Large arrays ask for huge pages, as NumPy's do: a solve passes through all of the factors, a page at a time. */
static double *numbers(size_t count) {
    enum { HUGE_PAGE = 1 << 21 };
    size_t bytes = count * sizeof(double);
    void *start;
    if (bytes < 2 * HUGE_PAGE)
        return malloc(bytes);
    if (posix_memalign(&start, HUGE_PAGE, bytes))
        return NULL;
#ifdef MADV_HUGEPAGE
    madvise(start, bytes, MADV_HUGEPAGE);
#endif
    return start;
}

static bool allocate(Tree *tree, const Analysis *analysis) {
    for (int stack = 0; stack < 2; stack++)
        tree->stacks[stack] = numbers(analysis->heights[stack] + 1);
    tree->factors = numbers(analysis->factors + LANES);
    tree->scratch = numbers(WIDE_PANEL * (tree->largest + 2 * LANES));
    if (!(tree->stacks[0] && tree->stacks[1] && tree->factors && tree->scratch))
        return false;
    for (Patch *patch = tree->patches; patch < tree->patches + tree->count; patch++) {
        patch->matrix = tree->stacks[patch->matrix_at % 2] + patch->matrix_at / 2;
        patch->factors = tree->factors + patch->factors_at;
    }
    return true;
}

/* `present` says which nodes have an unknown of each field; all have one of the first. Gives NULL without memory. */
Tree *analyse(int cells, int cell_size, const int *cell_nodes, int nodes, const bool *shared, const int *joins, int fields,
           const bool *present) {
    Tree *tree = calloc(1, sizeof(Tree));
    if (!tree)
        return NULL;
    *tree = (Tree){.cell_size = cell_size, .fields = fields, .nodes = nodes, .patches = calloc(2 * cells + 1, sizeof(Patch))};
    int *lists = malloc(((2L + fields) * nodes + 1) * sizeof(int));
    bool analysed = tree->patches && lists;
    if (analysed) {
        Analysis analysis = {tree, cells, cell_nodes, joins, present, lists, lists + 2L * nodes, lists + nodes};
        for (int node = 0; node < nodes; node++)
            analysis.holders[node] = shared[node];
        for (long i = 0; i < (long)cells * cell_size; i++)
            analysis.holders[cell_nodes[i]]++;
        memset(analysis.place, -1, (size_t)fields * nodes * sizeof(int));
        analysed = (!cells || analyse_patch(&analysis, 2 * cells - 2, 0) >= 0) && allocate(tree, &analysis);
    }
    free(lists);
    if (!analysed)
        release(tree);
    return analysed ? tree : NULL;
}

void release(Tree *tree) {
    for (int i = 0; i < tree->count; i++) {
        free(tree->patches[i].unknowns);
        for (int side = 0; side < 2; side++) {
            free(tree->patches[i].places[side]);
            free(tree->patches[i].stretches[side]);
        }
    }
    free(tree->patches);
    free(tree->stacks[0]);
    free(tree->stacks[1]);
    free(tree->factors);
    free(tree->scratch);
    free(tree);
}

/* The multiplications in one factorisation. */
double operations(const Tree *tree) {
    double total = 0;
    for (const Patch *patch = tree->patches; patch < tree->patches + tree->count; patch++)
        for (int i = 1; i <= patch->pivots; i++)
            total += (double)(patch->size - i) * (patch->size - i + 1);
    return total;
}

/* ---- Factorising ---- */

static void add_term(const Tree *tree, Patch *patch, const Term *term) {
    int size = tree->cell_size;
    const int *rows = patch->places[0] + term->row_field * size, *columns = patch->places[0] + term->column_field * size;
    const double *entries = term->entries + term->block[patch->cell] * term->block_size, weight = term->weight;
    long down = term->down;
    for (int j = 0; j < size; j++, entries++) {
        if (columns[j] < 0)
            continue;
        double *restrict transposed = patch->matrix + columns[j] * row_length(patch);
        if (!term->row_field)
#pragma GCC unroll 4
            for (int i = 0; i < size; i++)
                transposed[rows[i]] += weight * entries[i * down];
        else
            for (int i = 0; i < size; i++)
                if (rows[i] >= 0)
                    transposed[rows[i]] += weight * entries[i * down];
    }
}

enum { ROWS_IN_CACHE = 32 }; /* every stretch is taken down so many rows, before any goes on to the next */

static void add_part(Patch *patch, const Patch *part, const int *places, const Stretch *stretches) {
    int size = part->size - part->pivots;
    long down = row_length(patch), part_down = row_length(part);
    for (int first = 0; first < size; first += ROWS_IN_CACHE) {
        int last = first + ROWS_IN_CACHE < size ? first + ROWS_IN_CACHE : size;
        for (const Stretch *stretch = stretches; stretch->count; stretch++) {
            const double *entries = part->matrix + part->pivots * (part_down + 1) + stretch->from;
            double *target = patch->matrix + stretch->to;
            Mask wanted = LANE_NUMBERS < stretch->count;
            for (int i = first; i < last; i++)
                *(Lanes *)(target + places[i] * down) += masked(*(const Lanes *)(entries + i * part_down), wanted);
        }
    }
}

/* Copy a block so that its rows have no gaps. It overshoots its end, so what follows must be written later. */
INLINE void pack(int rows, int columns, const double *source, long down, double *target) {
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < columns; j += LANES)
            *(Lanes *)(target + (long)i * columns + j) = *(const Lanes *)(source + i * down + j);
}

/* Pack the inverse of a square, by Gauss and Jordan's method. False if a pivot is zero or not finite. */
INLINE bool invert(int width, int vectors, const double *square, long down, double *target) {
    Lanes rows[WIDE_PANEL][WIDE_PANEL / LANES];
    for (int i = 0; i < width; i++)
        for (int j = 0; j < vectors; j++)
            rows[i][j] = ((const Lanes *)(square + i * down))[j];
    for (int k = 0; k < width; k++) {
        double inverse = 1 / ((double *)rows[k])[k];
        if (!__builtin_isfinite(inverse))
            return false;
        /* Column k is replaced within the registers: a store to one entry would stall the next load of its row. */
        Mask others[WIDE_PANEL / LANES];
        Lanes pivot_row[WIDE_PANEL / LANES];
        for (int j = 0; j < vectors; j++) {
            others[j] = LANE_NUMBERS != k - j * LANES;
            pivot_row[j] = inverse * (masked(rows[k][j], others[j]) + masked((Lanes){0} + 1, ~others[j]));
        }
        for (int i = 0; i < width; i++) {
            double factor = ((double *)rows[i])[k];
            for (int j = 0; j < vectors; j++)
                rows[i][j] = masked(rows[i][j], others[j]) - factor * pivot_row[j];
        }
        for (int j = 0; j < vectors; j++)
            rows[k][j] = pivot_row[j];
    }
    pack(width, width, (double *)rows, WIDE_PANEL, target);
    return true;
}

static bool condense(Patch *patch, double *scratch) {
    long down = row_length(patch);
    for (int first = 0; first < patch->pivots; first += panel_width(patch)) {
        Panel panel = panel_at(patch, first);
        int width = panel.width, rest = panel.rest, vectors = PADDED(width) / LANES;
        double *square = patch->matrix + first * (down + 1), *below = square + width * down;
        /* The compiler makes a copy for each of the two common widths, without the innermost loops. */
        if (!(vectors == 1   ? invert(width, 1, square, down, panel.inverse)
              : vectors == 2 ? invert(width, 2, square, down, panel.inverse)
                             : invert(width, vectors, square, down, panel.inverse)))
            return false;
        multiply(width, rest, width, (Strided){panel.inverse, width, 1}, square + width, down, scratch, down, ASSIGN);
        multiply(rest, rest, width, (Strided){below, down, 1}, scratch, down, below + width, down, SUBTRACT);
        pack(width, rest, scratch, down, panel.right);
        pack(rest, width, below, down, panel.below);
    }
    return true;
}

/* Of the sum of some terms, with the rows of the `fixed` unknowns taken from the identity. False if it is singular. */
bool factorise(Tree *tree, int count, const Term *terms, const bool *fixed) {
    for (Patch *patch = tree->patches; patch < tree->patches + tree->count; patch++) {
        long down = row_length(patch);
        memset(patch->matrix, 0, patch->size * down * sizeof(double));
        for (int i = 0; i < count && patch->cell >= 0; i++)
            if (terms[i].block[patch->cell] >= 0)
                add_term(tree, patch, &terms[i]);
        for (int side = 0; side < 2 && patch->cell < 0; side++)
            add_part(patch, &tree->patches[patch->parts[side]], patch->places[side], patch->stretches[side]);
        for (int i = 0; i < patch->pivots; i++)
            if (fixed[patch->unknowns[i]])
                for (int j = 0; j < patch->size; j++)
                    patch->matrix[j * down + i] = i == j;
        if (!condense(patch, tree->scratch))
            return false;
    }
    return true;
}

/* How many unknowns are left. Their numbers and their matrix are written where there is a pointer for them. */
int remaining(const Tree *tree, int *unknowns, double *matrix) {
    if (!tree->count)
        return 0;
    const Patch *whole = &tree->patches[tree->count - 1];
    int size = whole->size - whole->pivots;
    if (unknowns)
        memcpy(unknowns, whole->unknowns + whole->pivots, size * sizeof(int));
    for (long i = 0; i < size && matrix; i++)
        for (long j = 0; j < size; j++)
            matrix[j * size + i] = whole->matrix[(whole->pivots + i) * row_length(whole) + whole->pivots + j];
    return size;
}

/* ---- Solving ---- */

/* product = row·matrix, for a matrix with no gap between its rows. */
INLINE void times(int rows, int columns, const double *row, const double *matrix, double *product) {
    multiply_rows(1, columns, rows, (Strided){row, 0, 1}, matrix, columns, product, 0, ASSIGN);
}

/* Condense a load in the same way: b₂ −= b₁·A⁻¹B. What is then at the remaining unknowns is the load of their system. */
void eliminate(const Tree *tree, double *vector, const bool *fixed, const double *given) {
    double own[WIDE_PANEL], *passed_on = tree->scratch;
    for (const Patch *patch = tree->patches; patch < tree->patches + tree->count; patch++)
        for (int first = 0; first < patch->pivots; first += panel_width(patch)) {
            Panel panel = panel_at(patch, first);
            const int *pivots = patch->unknowns + first, *others = pivots + panel.width;
            for (int k = 0; k < panel.width; k++)
                own[k] = vector[pivots[k]] = (fixed[pivots[k]] ? given : vector)[pivots[k]];
            times(panel.width, panel.rest, own, panel.right, passed_on);
            for (int i = 0; i < panel.rest; i++)
                vector[others[i]] -= passed_on[i];
        }
}

/* After `eliminate`, and with the solution put at the remaining unknowns, find all others: x₁ = (b₁ − x₂·C)·A⁻¹. */
void substitute(const Tree *tree, double *vector) {
    double own[WIDE_PANEL], solved[WIDE_PANEL], *known = tree->scratch;
    for (int index = tree->count - 1; index >= 0; index--) {
        const Patch *patch = &tree->patches[index];
        int step = panel_width(patch);
        for (int first = (patch->pivots + step - 1) / step * step - step; first >= 0; first -= step) {
            Panel panel = panel_at(patch, first);
            const int *pivots = patch->unknowns + first, *others = pivots + panel.width;
            for (int i = 0; i < panel.rest; i++)
                known[i] = vector[others[i]];
            times(panel.rest, panel.width, known, panel.below, own);
            for (int k = 0; k < panel.width; k++)
                own[k] = vector[pivots[k]] - own[k];
            times(panel.width, panel.width, own, panel.inverse, solved);
            for (int k = 0; k < panel.width; k++)
                vector[pivots[k]] = solved[k];
        }
    }
}
