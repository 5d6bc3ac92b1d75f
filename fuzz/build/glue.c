/* Writes the adapter for an allocator that has none. It is plain C, which a reproducer can carry.
 */
#include "fuzz/build/steps.h"

#include <allocfuzz/adapter.h>
#include <inttypes.h>

static const struct {
    const char *result, *name, *parameters;
} DECLARATIONS[ENTRY_COUNT] = {
    [ENTRY_MALLOC] = {"void *", "malloc", "size_t"},
    [ENTRY_FREE] = {"void ", "free", "void *"},
    [ENTRY_REALLOC] = {"void *", "realloc", "void *, size_t"},
    [ENTRY_CALLOC] = {"void *", "calloc", "size_t, size_t"},
    [ENTRY_ALIGNED_ALLOC] = {"void *", "aligned_alloc", "size_t, size_t"},
    [ENTRY_POSIX_MEMALIGN] = {"int ", "posix_memalign", "void **, size_t, size_t"},
    [ENTRY_MEMALIGN] = {"void *", "memalign", "size_t, size_t"},
    [ENTRY_USABLE_SIZE] = {"size_t ", "usable_size", "void *"},
    [ENTRY_FREE_SIZED] = {"void ", "free_sized", "void *, size_t"},
    [ENTRY_INIT] = {"int ", "init", "void"},
    [ENTRY_MEMLIB_INIT] = {"void ", "memlib_init", "void"},
};

static const struct {
    entry_point entry;
    const char *result, *member, *parameters, *arguments;
} FORWARDERS[] = {
    {ENTRY_MALLOC, "void *", "allocate", "size_t size", "size"},
    {ENTRY_FREE, "void ", "release", "void *block", "block"},
    {ENTRY_REALLOC, "void *", "reallocate", "void *block, size_t size", "block, size"},
    {ENTRY_CALLOC, "void *", "allocate_zeroed", "size_t count, size_t size", "count, size"},
    {ENTRY_FREE_SIZED, "void ", "release_sized", "void *block, size_t size", "block, size"},
    {ENTRY_USABLE_SIZE, "size_t ", "usable_size", "void *block", "block"},
};

/* An assembler name reaches the symbol without the compiler taking it for libc's function. */
static void declare(const detected_api *api, byte_list *out) {
    for (entry_point entry = 0; entry < ENTRY_COUNT; entry++) {
        const char *const symbol = api->symbols[entry];
        if (symbol != NULL && api->library != NULL) {
            bytes_printf(out, "static %s(*its_%s)(%s);\n", DECLARATIONS[entry].result,
                         DECLARATIONS[entry].name, DECLARATIONS[entry].parameters);
        } else if (symbol != NULL) {
            bytes_printf(out, "%sits_%s(%s) __asm__(%s);\n", DECLARATIONS[entry].result,
                         DECLARATIONS[entry].name, DECLARATIONS[entry].parameters,
                         c_string_literal(symbol));
        }
    }
}

static void define_library_open(const detected_api *api, byte_list *out) {
    bytes_printf(out,
                 "\nstatic void *glue_open(const allocfuzz_env *env) {\n"
                 "    static void *library;\n"
                 "    (void)env;\n"
                 "    if (library != NULL) {\n"
                 "        return library;\n"
                 "    }\n"
                 "    library = dlopen(%s, RTLD_NOW | RTLD_LOCAL);\n"
                 "    if (library == NULL) {\n"
                 "        fprintf(stderr, \"%%s\\n\", dlerror());\n"
                 "        return NULL;\n"
                 "    }\n",
                 c_string_literal(api->library));
    for (entry_point entry = 0; entry < ENTRY_COUNT; entry++) {
        if (api->symbols[entry] != NULL) {
            bytes_printf(out, "    *(void **)&its_%s = dlsym(library, %s);\n",
                         DECLARATIONS[entry].name, c_string_literal(api->symbols[entry]));
        }
    }
    bytes_append_text(out, "    return library;\n}\n");
}

static void define_source_open(const detected_api *api, byte_list *out) {
    bytes_append_text(out, "\nstatic void *glue_open(const allocfuzz_env *env) {\n"
                           "    static char opened;\n"
                           "    (void)env;\n");
    if (api->symbols[ENTRY_MEMLIB_INIT] != NULL) {
        bytes_append_text(out, "    its_memlib_init();\n");
    }
    /* Only the malloc lab says what the result means. Anyone else's init may well be void. */
    bytes_printf(out, "    %s;\n}\n",
                 api->malloc_lab ? "return its_init() < 0 ? NULL : &opened"
                                 : "its_init();\n    return &opened");
}

static void define_aligned(const detected_api *api, byte_list *out) {
    const bool posix = api->symbols[ENTRY_POSIX_MEMALIGN] != NULL;
    const bool old = api->symbols[ENTRY_MEMALIGN] != NULL;
    bytes_append_text(
        out, "\nstatic void *glue_allocate_aligned(void *heap, size_t alignment, size_t size) {\n"
             "    (void)heap;\n");
    /* The request chooses among the entry points, so that each is tested and a trace still replays.
     */
    if (posix + old + (api->symbols[ENTRY_ALIGNED_ALLOC] != NULL) > 1) {
        bytes_append_text(out, "    const size_t turn = (size % 7 + alignment % 11) % 3;\n");
    }
    if (api->symbols[ENTRY_ALIGNED_ALLOC] != NULL) {
        bytes_append_text(out, posix || old ? "    if (size % alignment == 0 && turn == 1) {\n"
                                              "        return its_aligned_alloc(alignment, size);\n"
                                              "    }\n"
                                            : "    return its_aligned_alloc(alignment, size);\n");
    }
    if (old) {
        /* No standard says what memalign makes of size 0. */
        bytes_append_text(out, posix ? "    if (turn == 0 && size != 0) {\n"
                                       "        return its_memalign(alignment, size);\n"
                                       "    }\n"
                                     : "    return its_memalign(alignment, size);\n");
    }
    if (posix) {
        bytes_append_text(out,
                          "    void *block = NULL;\n"
                          "    alignment = alignment < sizeof block ? sizeof block : alignment;\n"
                          "    const int error = its_posix_memalign(&block, alignment, size);\n"
                          "    errno = error;\n"
                          "    return error == 0 ? block : NULL;\n");
    }
    bytes_append_text(out, "}\n");
}

char *glue_for(const target_spec *spec, const detected_api *api) {
    byte_list out = {0}, members = {0};
    bytes_printf(&out, "#include <allocfuzz/adapter.h>\n#include <errno.h>\n%s\n",
                 api->library != NULL ? "#include <dlfcn.h>\n#include <stdio.h>\n" : "");
    declare(api, &out);
    if (api->library != NULL || api->symbols[ENTRY_INIT] != NULL) {
        (api->library != NULL ? define_library_open : define_source_open)(api, &out);
        bytes_append_text(&members, "    .open = glue_open,\n");
    }
    for (size_t i = 0; i < COUNT_OF(FORWARDERS); i++) {
        const entry_point entry = FORWARDERS[i].entry;
        if (api->symbols[entry] != NULL) {
            bytes_printf(
                &out,
                "\nstatic %sglue_%s(void *heap, %s) {\n    (void)heap;\n    %sits_%s(%s);\n}\n",
                FORWARDERS[i].result, FORWARDERS[i].member, FORWARDERS[i].parameters,
                same(FORWARDERS[i].result, "void ") ? "" : "return ", DECLARATIONS[entry].name,
                FORWARDERS[i].arguments);
            bytes_printf(&members, "    .%s = glue_%s,\n", FORWARDERS[i].member,
                         FORWARDERS[i].member);
        }
    }
    if (api->symbols[ENTRY_ALIGNED_ALLOC] != NULL || api->symbols[ENTRY_POSIX_MEMALIGN] != NULL ||
        api->symbols[ENTRY_MEMALIGN] != NULL) {
        define_aligned(api, &out);
        bytes_append_text(&members, "    .allocate_aligned = glue_allocate_aligned,\n");
    }

    /* The lab never frees NULL, and many solutions count on that. */
    const unsigned promises = spec->promises | (api->malloc_lab ? 0 : ALLOCFUZZ_FREES_NULL);
    const size_t alignment = spec->alignment != 0 ? spec->alignment : api->malloc_lab ? 8 : 0;
    bytes_printf(&out, "\nconst allocfuzz_adapter allocfuzz_target = {\n    .name = %s,\n",
                 c_string_literal(spec_label(spec)));
    if (api->library != NULL) {
        bytes_append_text(&out, "    .memory = ALLOCFUZZ_MEMORY_PROCESS,\n");
    }
    bytes_printf(&out, "    .promises = %s,\n    .alignment = %zu,\n", promises_as_c(promises),
                 alignment);
    if (api->request_max != 0) {
        bytes_printf(&out, "    .request_max = %s,\n",
                     api->request_max == PTRDIFF_MAX ? "PTRDIFF_MAX"
                                                     : format("%" PRIu64 "U", api->request_max));
    }
    if (spec->owns_break) {
        bytes_append_text(&out, "    .assumptions = ALLOCFUZZ_OWNS_BREAK,\n");
    }
    bytes_printf(&out, "%s};\n", string_from(&members));
    return string_from(&out);
}
