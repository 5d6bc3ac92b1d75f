add_subdirectory(allocator)
add_subdirectory(fuzz)
add_subdirectory(unit)
add_subdirectory(os)
