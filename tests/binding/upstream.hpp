/* bound Bump, allocate of Bump<glue_upstream> */
template <class Upstream> class Bump {
    char *top, *end;

  public:
    explicit Bump(size_t capacity)
        : top((char *)Upstream().allocate(capacity)), end(top + capacity) {}
    void *allocate(size_t size) {
        if (size >= (size_t)(end - top)) {
            return nullptr;
        }
        char *const block = top;
        top += (size + 7) / 8 * 8;
        return block;
    }
};
