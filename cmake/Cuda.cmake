include(GNUInstallDirs)
# Where the CUDA module is installed, from the prefix.
set(SCATTERLOC_MODULE_DIR "${CMAKE_INSTALL_LIBDIR}/scatterloc")

# Sets SCATTERLOC_HAVE_CUDA. A toolkit that cannot build the backend turns it off with a message.
set(SCATTERLOC_HAVE_CUDA OFF)
if(NOT SCATTERLOC_CUDA)
  return()
endif()

# The toolkit's usual place is often not on the PATH.
find_program(SCATTERLOC_NVCC nvcc HINTS "${CUDAToolkit_ROOT}" ENV CUDA_HOME ENV CUDA_PATH
             PATHS /usr/local/cuda /opt/cuda PATH_SUFFIXES bin)
if(NOT CMAKE_CUDA_COMPILER AND NOT DEFINED ENV{CUDACXX} AND SCATTERLOC_NVCC)
  set(ENV{CUDACXX} "${SCATTERLOC_NVCC}")
endif()
if(CMAKE_CUDA_COMPILER)
  set(nvcc "${CMAKE_CUDA_COMPILER}")
else()
  separate_arguments(nvcc NATIVE_COMMAND "$ENV{CUDACXX}")
endif()
if(NOT nvcc)
  message(STATUS "CUDA backend: off, because nvcc was not found")
  return()
endif()

# Both halves of the module must agree on the C++ library's types.
if(NOT CMAKE_CUDA_HOST_COMPILER AND NOT DEFINED ENV{CUDAHOSTCXX})
  set(CMAKE_CUDA_HOST_COMPILER "${CMAKE_CXX_COMPILER}")
elseif(DEFINED ENV{CUDAHOSTCXX})
  set(CMAKE_CUDA_HOST_COMPILER "$ENV{CUDAHOSTCXX}")
endif()

# enable_language() cannot fail softly, so nvcc is tried first. This needs CUDA 12 or later, and a
# host compiler that the toolkit supports.
set(probe "${PROJECT_BINARY_DIR}/CMakeFiles/cuda_probe")
if(NOT SCATTERLOC_NVCC_THAT_WORKS STREQUAL "${nvcc} ${CMAKE_CUDA_HOST_COMPILER}")
  file(WRITE "${probe}.cu" [[
    #include <cublas_v2.h>
    #include <cusolverDn.h>
    #include <thrust/version.h>
    #include <functional>
    #include <numbers>
    #include <span>
    __global__ void kernel(const __grid_constant__ int argument) {}
    int main() { return static_cast<int>(std::numbers::pi); }
  ]])
  execute_process(COMMAND ${nvcc} -ccbin "${CMAKE_CUDA_HOST_COMPILER}" -std=c++20 -arch=sm_75
                          "${probe}.cu" -o "${probe}"
                  RESULT_VARIABLE status OUTPUT_VARIABLE complaint ERROR_VARIABLE complaint)
  if(NOT status EQUAL 0)
    string(SUBSTRING "${complaint}" 0 400 complaint)
    message(STATUS "CUDA backend: off. It needs CUDA 12 or later with cuBLAS and cuSOLVER, and a "
                   "C++ compiler that the toolkit supports. ${nvcc} says:\n${complaint}")
    return()
  endif()
  set(SCATTERLOC_NVCC_THAT_WORKS "${nvcc} ${CMAKE_CUDA_HOST_COMPILER}" CACHE INTERNAL "")
endif()

if(NOT CMAKE_CUDA_ARCHITECTURES AND NOT DEFINED ENV{CUDAARCHS})
  # Machine code for three generations, and PTX for those after them.
  set(CMAKE_CUDA_ARCHITECTURES "75-real;80-real;90" CACHE STRING "GPU architectures")
endif()
set(CMAKE_CUDA_VISIBILITY_PRESET hidden)
enable_language(CUDA)
find_package(CUDAToolkit QUIET)
if(NOT TARGET CUDA::cublas OR NOT TARGET CUDA::cusolver)
  message(STATUS "CUDA backend: off, because cuBLAS or cuSOLVER was not found")
  return()
endif()
set(SCATTERLOC_HAVE_CUDA ON)
message(STATUS "CUDA backend: on, with CUDA ${CMAKE_CUDA_COMPILER_VERSION}")
