include(GoogleTest)

file(GLOB support_sources CONFIGURE_DEPENDS support/*.cpp)
add_library(test_support STATIC ${support_sources})
target_link_libraries(test_support PUBLIC scatterloc_scene scatterloc_cpu scatterloc_oracle GTest::gtest_main
                                          "${RAPIDCHECK_LIBRARY}")
set_source_files_properties(support/folders.cpp PROPERTIES COMPILE_DEFINITIONS
  "SOURCE_DIR=\"${PROJECT_SOURCE_DIR}\";BINARY_DIR=\"${PROJECT_BINARY_DIR}\"")
set_source_files_properties(support/ranks.cpp PROPERTIES COMPILE_DEFINITIONS
  "MPI_LAUNCHER=\"${SCATTERLOC_OPEN_MPI_LAUNCHER}\"")

# One test program for a folder, named after it: host/scene becomes scene_tests.
function(scatterloc_add_tests folder)
  get_filename_component(name "${folder}" NAME)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS "${folder}/*.cpp")
  add_executable(${name}_tests ${sources})
  target_link_libraries(${name}_tests PRIVATE test_support ${ARGN})
  target_compile_options(${name}_tests PRIVATE -O1)
  gtest_discover_tests(${name}_tests DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60
                       PROPERTIES ENVIRONMENT "RC_PARAMS=seed=1" TIMEOUT 600)
endfunction()

scatterloc_add_tests(kernels/common)
scatterloc_add_tests(kernels/cpu)
add_subdirectory(kernels/cuda)

foreach(layer formats scene position map methods config trial results sweep tables commands)
  scatterloc_add_tests(host/${layer} scatterloc_${layer})
endforeach()
target_link_libraries(formats_tests PRIVATE PkgConfig::HDF5 PkgConfig::LIBZIP)

scatterloc_add_tests(host/report scatterloc_commands)

scatterloc_add_tests(host/cli scatterloc_commands)
add_dependencies(cli_tests scatterloc)

scatterloc_add_tests(host/library scatterloc_library)
add_executable(own_estimator "${PROJECT_SOURCE_DIR}/examples/cpp/own_estimator.cpp")
target_link_libraries(own_estimator PRIVATE scatterloc_settings scatterloc::scatterloc)
add_test(NAME cpp_example COMMAND own_estimator)

add_subdirectory(promises)

if(TARGET scatterloc_python)
  add_test(NAME python COMMAND "${Python_EXECUTABLE}" -B -m pytest -q -p no:cacheprovider
           WORKING_DIRECTORY "${PROJECT_SOURCE_DIR}")
  set_tests_properties(python PROPERTIES
                       ENVIRONMENT "PYTHONPATH=${PROJECT_BINARY_DIR}/python" TIMEOUT 900)
endif()
