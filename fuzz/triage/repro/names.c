#if WITH_REPLACEMENTS
/* The allocator's calls to `symbol` come to `function`. It is hidden, so libc's own do not. */
#define REPLACE(symbol, function)                                  \
    extern __typeof__(function) replaced_##symbol __asm__(#symbol) \
        __attribute__((alias(#function), visibility("hidden")))
#endif
#if WITH_OWN_NAMES
/* If the allocator defines `symbol`, libc must not call it: only the calls above may. */
#define KEEP_FROM_LIBC(symbol) __asm__(".weak " #symbol "\n.hidden " #symbol)
#endif
