# <allocator>_<topic>_test.c is one program, built natively and for 32 bits. It links that
# allocator, its reference models and the other sources of this directory.
find_program(QEMU_I386 qemu-i386 REQUIRED)
file(GLOB support CONFIGURE_DEPENDS *.c)
list(FILTER support EXCLUDE REGEX "_test\\.c$")

foreach(allocator dl v7 bins)
  file(GLOB tests CONFIGURE_DEPENDS ${allocator}_*_test.c)
  file(GLOB sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/allocator/${allocator}/*.c
       ${PROJECT_SOURCE_DIR}/reference/${allocator}_*.c)
  if(NOT tests)
    continue()
  endif()
  add_library(tested_${allocator}_64 STATIC ${sources} ${support})
  target_compile_options(tested_${allocator}_64 PUBLIC -fsanitize=address,undefined
                         -fno-sanitize-recover=all)
  target_link_options(tested_${allocator}_64 PUBLIC -fsanitize=address,undefined)
  add_library(tested_${allocator}_32 STATIC ${sources} ${support})
  target_compile_options(tested_${allocator}_32 PUBLIC -m32)
  target_link_options(tested_${allocator}_32 PUBLIC -m32)

  foreach(test ${tests})
    get_filename_component(name ${test} NAME_WE)
    foreach(bits 64 32)
      add_executable(${name}_${bits} ${test})
      target_link_libraries(${name}_${bits} tested_${allocator}_${bits})
    endforeach()
    add_test(NAME ${name}_64 COMMAND ${name}_64)
    add_test(NAME ${name}_32 COMMAND ${QEMU_I386} $<TARGET_FILE:${name}_32>)
  endforeach()
endforeach()
