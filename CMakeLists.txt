cmake_minimum_required(VERSION 3.22)
project(scatterloc VERSION 0.1.0 LANGUAGES C CXX
        DESCRIPTION "Monte Carlo benchmark for positioning and mapping from diffuse multipath")

option(SCATTERLOC_TESTS "Build the tests" ON)
option(SCATTERLOC_BENCHMARKS "Build the benchmarks" ON)
option(SCATTERLOC_CUDA "Build the CUDA backend if a toolkit is found" ON)
option(SCATTERLOC_MPI "Build with MPI if it is found" ON)
option(SCATTERLOC_WERROR "Treat warnings as errors" OFF)
option(SCATTERLOC_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

list(APPEND CMAKE_MODULE_PATH "${PROJECT_SOURCE_DIR}/cmake")
include(CompilerSettings)
include(Dependencies)
include(Layers)
include(Cuda)

add_subdirectory(kernels)
add_subdirectory(host)
if(SCATTERLOC_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(SCATTERLOC_BENCHMARKS)
  add_subdirectory(bench)
endif()

# What a user needs to run a command.
add_custom_target(program DEPENDS scatterloc)
if(TARGET scatterloc_cuda_module)
  add_dependencies(program scatterloc_cuda_module)
endif()
