if(NOT TARGET scatterloc_cuda)
  message(STATUS "CUDA tests: left out, because libboost-context-dev is missing")
  return()
endif()

file(GLOB sources CONFIGURE_DEPENDS host_device/*.cpp)
add_library(host_device STATIC ${sources})
target_link_libraries(host_device PUBLIC scatterloc_cuda Boost::context Eigen3::Eigen)
target_compile_options(host_device PRIVATE -O1)

# A driver and a module that let the real program use the imitated GPU.
add_library(stand_in_driver MODULE stand_ins/driver.cpp)
add_library(stand_in_module MODULE stand_ins/device.cpp
                                   "${PROJECT_SOURCE_DIR}/kernels/cuda/module.cpp")
target_link_libraries(stand_in_module PRIVATE host_device)
target_compile_definitions(stand_in_module PRIVATE
                           "SCATTERLOC_MODULE_VERSION=\"${PROJECT_VERSION}\"")
set_target_properties(stand_in_driver PROPERTIES OUTPUT_NAME cuda SUFFIX .so.1)
set_target_properties(stand_in_module PROPERTIES OUTPUT_NAME scatterloc-cuda PREFIX "")
set_target_properties(stand_in_driver stand_in_module PROPERTIES
                      LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/tests/stand_ins")

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(cuda_tests ${sources})
target_link_libraries(cuda_tests PRIVATE test_support host_device scatterloc_trial)
target_compile_options(cuda_tests PRIVATE -O1)
add_dependencies(cuda_tests scatterloc stand_in_driver stand_in_module)

if(SCATTERLOC_HAVE_CUDA)
  add_subdirectory(ptx_device)
  file(GLOB sources CONFIGURE_DEPENDS ptx_tests/*.cpp)
  target_sources(cuda_tests PRIVATE ${sources})
  target_link_libraries(cuda_tests PRIVATE ptx_device)
  target_link_libraries(stand_in_module PRIVATE ptx_device)
  target_compile_definitions(cuda_tests PRIVATE
                             "LIBRARY_SAMPLES_PTX=\"$<TARGET_OBJECTS:library_samples_ptx>\"")
  add_dependencies(cuda_tests scatterloc_cuda_module library_samples_ptx)
else()
  message(STATUS "PTX tests: left out, because they need the CUDA toolkit")
endif()

function(discover_cuda_tests label filter)
  gtest_discover_tests(cuda_tests TEST_FILTER "${filter}" NO_PRETTY_VALUES DISCOVERY_MODE PRE_TEST
                       DISCOVERY_TIMEOUT 60 PROPERTIES LABELS ${label} TIMEOUT 600 ${ARGN})
endfunction()
discover_cuda_tests(cuda-on-host "-OnGpu/*:*Ptx*")
discover_cuda_tests(cuda-ptx "*Ptx*")
# The driver maps memory into the range that AddressSanitizer would otherwise guard.
discover_cuda_tests(gpu "OnGpu/*" ENVIRONMENT ASAN_OPTIONS=protect_shadow_gap=0)
