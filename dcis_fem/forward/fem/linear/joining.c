/* The order in which cells are joined into patches: always the two neighbours that leave the shortest boundary. */

#include <stdbool.h>
#include <stdlib.h>

/* Python calls */
bool choose_joins(int cells, int cell_size, const int *cell_nodes, int nodes, const bool *shared, int *joins);
/* end */

typedef struct {
    int *boundary, size;  /* the nodes that other patches or ranks have too */
    int cells;
    int within;           /* the patch that it has become a part of; itself until then */
    int common, enclosed; /* counters, for the patch whose neighbours are being compared */
    long seen;            /* the visit to a node in which it was last counted */
} Patch;

typedef struct {
    double cost;
    int patch, partner;
} Offer;

typedef struct {
    Patch *patches;
    int *holders;         /* for each node, how many patches and other ranks have it */
    int *starts, *around; /* the cells round each node */
    int *neighbours, *marks;
    long visits;
    Offer *heap;
    int offers;
} State;

static int whole_of(Patch *patches, int index) {
    while (patches[index].within != index)
        index = patches[index].within = patches[patches[index].within].within;
    return index;
}

static void push(State *state, Offer offer) {
    int at = state->offers++;
    for (; at && state->heap[(at - 1) / 2].cost > offer.cost; at = (at - 1) / 2)
        state->heap[at] = state->heap[(at - 1) / 2];
    state->heap[at] = offer;
}

static Offer pop(State *state) {
    Offer *heap = state->heap, cheapest = heap[0], last = heap[--state->offers];
    int at = 0;
    for (int child; (child = 2 * at + 1) < state->offers; at = child) {
        child += child + 1 < state->offers && heap[child + 1].cost < heap[child].cost;
        if (heap[child].cost >= last.cost)
            break;
        heap[at] = heap[child];
    }
    heap[at] = last;
    return cheapest;
}

/* Offer to join a patch to its best neighbour, if it has any. */
static void make_offer(State *state, int index) {
    Patch *patches = state->patches, *own = &patches[index];
    int count = 0;
    for (int i = 0; i < own->size; i++) {
        int node = own->boundary[i];
        own->seen = ++state->visits;
        for (int j = state->starts[node]; j < state->starts[node + 1]; j++) {
            Patch *other = &patches[whole_of(patches, state->around[j])];
            if (other->seen == state->visits)
                continue;
            other->seen = state->visits;
            if (!other->common++)
                state->neighbours[count++] = other - patches;
            other->enclosed += state->holders[node] == 2;
        }
    }
    Offer best = {.patch = index, .partner = -1};
    for (int i = 0; i < count; i++) {
        Patch *other = &patches[state->neighbours[i]];
        /* Of two equal offers the smaller wins. A ring would otherwise be eaten from one end, in a very deep tree. */
        double cells = own->cells + other->cells;
        double cost = own->size + other->size - other->common - other->enclosed - 1 / cells;
        if (best.partner < 0 || cost < best.cost)
            best = (Offer){cost, index, state->neighbours[i]};
        other->common = other->enclosed = 0;
    }
    if (count)
        push(state, best);
}

static bool join(State *state, int index, const int parts[2]) {
    Patch *patches = state->patches, *joined = &patches[index];
    int *boundary = malloc((patches[parts[0]].size + patches[parts[1]].size + 1) * sizeof(int)), listed = 0;
    *joined = (Patch){.boundary = boundary, .within = index};
    if (!boundary)
        return false;
    for (int side = 0; side < 2; side++) {
        Patch *part = &patches[parts[side]];
        for (int i = 0; i < part->size; i++) {
            int node = part->boundary[i];
            if (state->marks[node] == index)
                state->holders[node]--;
            else
                boundary[listed++] = node;
            state->marks[node] = index;
        }
        joined->cells += part->cells;
        free(part->boundary);
        *part = (Patch){.within = index};
    }
    for (int i = 0; i < listed; i++)
        if (state->holders[boundary[i]] > 1)
            boundary[joined->size++] = boundary[i];
    return true;
}

static bool start(State *state, int cells, int cell_size, const int *cell_nodes, int nodes, const bool *shared) {
    long uses = (long)cells * cell_size;
    for (long i = 0; i < uses; i++)
        state->starts[cell_nodes[i]]++;
    for (int node = 0; node < nodes; node++) {
        state->holders[node] = state->starts[node] + shared[node];
        state->starts[node] += node ? state->starts[node - 1] : 0;
    }
    state->starts[nodes] = uses;
    for (long i = 0; i < uses; i++)
        state->around[--state->starts[cell_nodes[i]]] = i / cell_size;
    for (int cell = 0; cell < cells; cell++) {
        Patch *patch = &state->patches[cell];
        *patch = (Patch){.boundary = malloc(cell_size * sizeof(int)), .cells = 1, .within = cell};
        if (!patch->boundary)
            return false;
        for (const int *node = cell_nodes + (long)cell * cell_size; node < cell_nodes + (cell + 1L) * cell_size; node++)
            if (state->holders[*node] > 1)
                patch->boundary[patch->size++] = *node;
    }
    for (int cell = 0; cell < cells; cell++)
        make_offer(state, cell);
    return true;
}

/* The two parts of the next patch. A rank's cells may lie in several pieces, which are joined last. */
static void choose(State *state, int parts[2]) {
    Patch *patches = state->patches;
    while (state->offers) {
        Offer offer = pop(state);
        if (patches[offer.patch].within != offer.patch)
            continue;
        if (patches[offer.partner].within == offer.partner) {
            parts[0] = offer.patch;
            parts[1] = offer.partner;
            return;
        }
        make_offer(state, offer.patch);
    }
    for (int index = 0, found = 0; found < 2; index++)
        if (patches[index].within == index)
            parts[found++] = index;
}

/* Patches 0 to cells − 1 are the cells. `joins` gets the two parts of each later one. False if memory ran out. */
bool choose_joins(int cells, int cell_size, const int *cell_nodes, int nodes, const bool *shared, int *joins) {
    int *lists = calloc(3L * nodes + 1 + cells * (cell_size + 1L), sizeof(int));
    State state = {.patches = calloc(2 * cells + 1, sizeof(Patch)), .heap = malloc((2 * cells + 1) * sizeof(Offer))};
    bool done = lists && state.patches && state.heap;
    if (done) {
        state.holders = lists;
        state.marks = state.holders + nodes;
        state.starts = state.marks + nodes;
        state.neighbours = state.starts + nodes + 1;
        state.around = state.neighbours + cells;
        done = start(&state, cells, cell_size, cell_nodes, nodes, shared);
    }
    for (int index = cells; done && index < 2 * cells - 1; index++, joins += 2) {
        choose(&state, joins);
        if ((done = join(&state, index, joins)))
            make_offer(&state, index);
    }
    for (int index = 0; state.patches && index < 2 * cells; index++)
        free(state.patches[index].boundary);
    free(lists);
    free(state.patches);
    free(state.heap);
    return done;
}
