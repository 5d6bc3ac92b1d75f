/* Files named by a hash of all that went into them. An entry appears whole or not at all, so runs
 * can share the cache without locks. */
#include "fuzz/base/numbers.h"
#include "fuzz/build/steps.h"
#include "fuzz/host/files.h"
#include "fuzz/host/places.h"
#include "fuzz/host/program.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>
#include <xxhash.h>

#define CACHE_BYTES GIB

/* A campaign may restart a program long after it last looked it up, so it renews it meanwhile. */
enum { SPARED_SECONDS = 600, LONGEST_UNUSED_SECONDS = 30 * 24 * 3600 };

uint64_t cache_hash(uint64_t seed, const void *data, size_t size) {
    return XXH3_64bits_withSeed(data, size, seed);
}

uint64_t cache_hash_text(uint64_t seed, const char *text) {
    return text != NULL ? cache_hash(seed, text, strlen(text) + 1) : hash_mix(seed, 0);
}

uint64_t cache_hash_stamp(uint64_t seed, const char *path) {
    struct stat status = {0};
    stat(path, &status);
    const int64_t stamp[] = {status.st_size, status.st_mtim.tv_sec, status.st_mtim.tv_nsec};
    return cache_hash(cache_hash_text(seed, absolute_path(path)), stamp, sizeof stamp);
}

char *cache_path(uint64_t key, const char *suffix) {
    return format("%s/built/%016" PRIx64 "%s", cache_directory(), key, suffix);
}

bool cache_has(const char *path) {
    return utimensat(AT_FDCWD, path, NULL, 0) == 0;
}

/* Removes what has gone unused, halving the age allowed until the rest fits. */
static void evict(const char *directory) {
    string_list entries = {0};
    list_directory(directory, &entries);
    uint64_t kept = UINT64_MAX;
    for (time_t age = LONGEST_UNUSED_SECONDS; kept > CACHE_BYTES && age >= SPARED_SECONDS;
         age /= 2) {
        kept = 0;
        for (size_t i = 0; i < entries.count; i++) {
            struct stat status;
            if (stat(entries.items[i], &status) == 0 &&
                (time(NULL) - status.st_mtime <= age || unlink(entries.items[i]) != 0)) {
                kept += (uint64_t)status.st_size;
            }
        }
    }
    LIST_RELEASE(&entries);
}

void cache_store(const char *made, const char *path) {
    static bool evicted;
    if (!evicted) {
        evicted = true;
        evict(directory_of(path));
    }
    if (!make_directories(directory_of(path)) || rename(made, path) != 0) {
        die("cannot write %s: %s", path, strerror(errno));
    }
}
