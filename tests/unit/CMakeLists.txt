find_package(PkgConfig REQUIRED)
pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)

# Each <topic>_test.c is one program. The archives give it only the objects that it uses.
file(GLOB tests CONFIGURE_DEPENDS *_test.c)
foreach(test ${tests})
  get_filename_component(name ${test} NAME_WE)
  add_executable(${name} ${test})
  target_compile_definitions(${name} PRIVATE TEST_SAMPLES="${PROJECT_SOURCE_DIR}/tests/samples")
  target_link_libraries(${name} allocfuzz_tool allocfuzz_import allocfuzz_runtime64
                        PkgConfig::CMOCKA)
  add_test(NAME ${name} COMMAND ${name})
endforeach()
