/* The walker: first the regions, then the bins, then whether the two agree with the heap's state.
 */
#include "walk.h"

#include <stdarg.h>
#include <stdio.h>

void dl_walk_report(const dl_walker *walk, const char *name, const char *format, ...) {
    char place[64], details[112];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(details, sizeof details, format, arguments);
    va_end(arguments);
    snprintf(place, sizeof place, walk->place, walk->ordinal, walk->offset);
    snprintf(walk->report->text, sizeof walk->report->text, "%s: %s, %s", name, place, details);
}

static bool check_state(dl_walker *walk) {
    const dl_heap *const heap = walk->heap;
    walk_move(walk, "the heap", 0, 0);
    REQUIRE(walk, walk->met_victim || (heap->victim == NULL && heap->victim_size == 0), "victim",
            "expected a free chunk of %zu bytes as the victim, saw none", heap->victim_size);
    const bool has_segments = walk->index_count != 0;
    REQUIRE(walk, walk->met_top || (!has_segments && heap->top == NULL && heap->top_size == 0),
            "top", "expected a free chunk of %zu bytes as top, saw none", heap->top_size);
    REQUIRE(walk, walk->footprint == heap->footprint, "footprint",
            "expected the %zu bytes of its regions, saw %zu", walk->footprint, heap->footprint);
    return true;
}

static bool check_free_set(dl_walker *walk) {
    walk_move(walk, "the bins", 0, 0);
    REQUIRE(walk, walk->binned.count == walk->tiled.count, "free-set",
            "expected the %zu free chunks besides the victim and top, saw %zu", walk->tiled.count,
            walk->binned.count);
    REQUIRE(walk, walk->binned.digest == walk->tiled.digest, "free-set",
            "expected the free chunks of the segments, saw as many but not the same");
    return true;
}

const char *dl_walk(const dl_heap *heap, dl_visit *visit, void *visitor, dl_report *report) {
    const dl_region *index[WALK_INDEX_SIZE];
    dl_walker walk = {
        .heap = heap, .visit = visit, .visitor = visitor, .report = report, .index = index};
    const bool sound = dl_walk_regions(&walk) && check_state(&walk) && dl_walk_bins(&walk) &&
                       check_free_set(&walk);
    return sound ? NULL : report->text;
}
