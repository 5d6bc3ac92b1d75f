/* bound stacked_pool, new_block, release */
template <class T> class stacked_pool {
    T *fresh, *end;
    unsigned depth = 0;

    T **stack() {
        return reinterpret_cast<T **>(this + 1);
    }

  public:
    stacked_pool(T *start, T *end) : fresh(start), end(end) {}

    T *new_block() {
        return depth != 0 ? stack()[--depth] : fresh != end ? fresh++ : nullptr;
    }

    void release(T *block) {
        stack()[depth++] = block;
    }
};
