#include "fuzz/program/triage/symbols.h"

#include "fuzz/program/system/files.h"
#include "fuzz/program/system/process.h"
#include "fuzz/program/system/program.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum { FARTHEST_LINE_BYTES = 96, LARGEST_SOURCE_BYTES = 16 << 20, LONGEST_SHOWN_LINE = 160 };

/* llvm-symbolizer's answer for one address: two lines for each inlined frame, the function and its
 * place. The copies last as long as the program. */
typedef struct {
    char *program;
    uint64_t address;
    char *answer;
} symbolized;

/* The tool is slow to start, so one process answers every question. */
static int symbolizer(void) {
    static int ends[2];
    if (ends[0] == 0) {
        command_line command = {0};
        LIST_PUSH(&command.arguments, require_program("llvm-symbolizer", "llvm"));
        STRINGS_ADD(&command.environment, "DEBUGINFOD_URLS", "LLVM_SYMBOLIZER_OPTS");
        if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0) {
            die("cannot start llvm-symbolizer: %s", strerror(errno));
        }
        command.channel = ends[1];
        process_start(&command);
        close(ends[1]);
    }
    return ends[0];
}

static char *ask(const char *kind, const char *program, uint64_t address) {
    const char quote = strchr(program, '"') != NULL ? '\'' : '"';
    const char *const question =
        format("%s %c%s%c 0x%" PRIx64 "\n", kind, quote, program, quote, address);
    byte_list answer = {0};
    bytes_append_text(&answer, "");
    bool is_alive = send(symbolizer(), question, strlen(question), MSG_NOSIGNAL) > 0;
    while (is_alive && !ends_with(answer.items, "\n\n")) {
        char chunk[4096];
        const ssize_t size = recv(symbolizer(), chunk, sizeof chunk, 0);
        is_alive = size > 0 || (size < 0 && errno == EINTR);
        bytes_append(&answer, chunk, size > 0 ? (size_t)size : 0);
    }
    if (!is_alive) {
        die("finding the allocator's function failed: llvm-symbolizer has ended");
    }
    return string_from(&answer);
}

static string_list race_builds; /* each follows the program that it goes with */

void symbols_note_race_build(const char *program, const char *race_build) {
    STRINGS_ADD(&race_builds, strdup(program), strdup(race_build));
}

static const char *race_build_of(const char *program) {
    size_t i = 0;
    while (i < race_builds.count && !same(race_builds.items[i], program)) {
        i += 2;
    }
    return i < race_builds.count ? race_builds.items[i + 1] : program;
}

const char *variable_of_race_at(const char *program, uint64_t address) {
    const char *const answer = ask("DATA", race_build_of(program), address);
    return starts_with(answer, "??") ? NULL : format("%.*s", (int)strcspn(answer, "\n"), answer);
}

static const char *answer_for(const char *program, uint64_t address) {
    static LIST_OF(symbolized) known;
    if (address & PLACE_IN_RACE_BUILD) {
        return answer_for(race_build_of(program), address - PLACE_IN_RACE_BUILD);
    }
    for (size_t i = 0; i < known.count; i++) {
        if (known.items[i].address == address && same(known.items[i].program, program)) {
            return known.items[i].answer;
        }
    }
    LIST_PUSH(&known,
              (symbolized){strdup(program), address, strdup(ask("CODE", program, address))});
    return known.items[known.count - 1].answer;
}

const char *function_at(const char *program, uint64_t address) {
    const char *const answer = answer_for(program, address);
    return format("%.*s", (int)strcspn(answer, "\n"), answer);
}

/* `place` is FILE:LINE:COLUMN. */
static source_place place_from(const char *function, char *place) {
    unsigned line = 0;
    for (unsigned field = 0; field < 2 && strrchr(place, ':') != NULL; field++) {
        char *const colon = strrchr(place, ':');
        line = (unsigned)strtoul(colon + 1, NULL, 10);
        *colon = '\0';
    }
    const char *const here = format("%s/", absolute_path("."));
    place += starts_with(place, here) ? strlen(here) : 0;
    return (source_place){
        function, same(place, "??") ? "" : place + (starts_with(place, "./") ? 2 : 0), line};
}

static place_list all_places_at(const char *program, uint64_t address) {
    place_list places = {0};
    char *rest = format("%s", answer_for(program, address));
    for (const char *function; (function = strtok_r(NULL, "\n", &rest)) != NULL;) {
        char *const place = strtok_r(NULL, "\n", &rest);
        if (place != NULL) {
            LIST_PUSH(&places, place_from(function, place));
        }
    }
    return places;
}

/* An instruction that serves several lines has none. The nearest before it is one of those. */
static unsigned nearest_line(const char *program, uint64_t address, const source_place *place) {
    unsigned line = 0;
    for (uint64_t back = 1; line == 0 && back <= FARTHEST_LINE_BYTES; back += 2) {
        place_list near = all_places_at(program, address - back);
        for (size_t i = 0; i < near.count && line == 0; i++) {
            line = same(near.items[i].function, place->function) ? near.items[i].line : 0;
        }
        LIST_RELEASE(&near);
    }
    return line;
}

void places_at(const char *program, uint64_t address, place_list *places) {
    place_list all = all_places_at(program, address);
    for (size_t i = 0; i < all.count; i++) {
        source_place one = all.items[i];
        if (!starts_with(one.function, "glue_")) {
            one.line = one.line == 0 && one.file[0] != '\0' ? nearest_line(program, address, &one)
                                                            : one.line;
            LIST_PUSH(places, one);
        }
    }
    LIST_RELEASE(&all);
}

void places_of_frames(const char *program, const uint64_t frames[VERDICT_FRAMES],
                      place_list *places) {
    for (size_t i = 0; i < VERDICT_FRAMES && frames[i] != 0; i++) {
        places_at(program, frames[i], places);
    }
}

char *place_text(const source_place *place) {
    return place->line != 0 ? format("%s at %s:%u", place->function, place->file, place->line)
           : place->file[0] != '\0' ? format("%s in %s", place->function, place->file)
                                    : format("%s", place->function);
}

char *place_source(const source_place *place) {
    byte_list bytes = {0};
    const char *at =
        place->line != 0 && read_file(place->file, LARGEST_SOURCE_BYTES, &bytes) ? bytes.items : "";
    for (unsigned line = 1; line < place->line && *at != '\0'; line++) {
        at += strcspn(at, "\r\n");
        at += starts_with(at, "\r\n") ? 2 : *at != '\0';
    }
    at += strspn(at, " \t");
    char *const text = format("%.*s", (int)min_of(strcspn(at, "\r\n"), LONGEST_SHOWN_LINE), at);
    for (char *tab = text; (tab = strchr(tab, '\t')) != NULL;) {
        *tab = ' ';
    }
    LIST_RELEASE(&bytes);
    return text;
}
