add_subdirectory(allocator)
