include(GNUInstallDirs)
# Where the CUDA module is installed, from the prefix.
set(SCATTERLOC_MODULE_DIR "${CMAKE_INSTALL_LIBDIR}/scatterloc")

# Sets SCATTERLOC_HAVE_CUDA. A toolkit that cannot build the backend turns it off with a message.
set(SCATTERLOC_HAVE_CUDA OFF)
if(NOT SCATTERLOC_CUDA)
  return()
endif()

# The nvcc that the user names, or else all that there are: an old one on the PATH must not hide a
# new one in the toolkit's usual place.
function(scatterloc_list_nvccs variable)
  if(CMAKE_CUDA_COMPILER)
    set(found "${CMAKE_CUDA_COMPILER}")
  elseif(NOT "$ENV{CUDACXX}" STREQUAL "")
    set(found "$ENV{CUDACXX}")
  else()
    set(found "")
    foreach(place "${CUDAToolkit_ROOT}" "$ENV{CUDAToolkit_ROOT}" "$ENV{CUDA_HOME}" "$ENV{CUDA_PATH}"
                  on_the_path /usr/local/cuda /opt/cuda)
      unset(program)
      if(place STREQUAL "on_the_path")
        find_program(program nvcc NO_CACHE)
      elseif(place)
        find_program(program nvcc PATHS "${place}" PATH_SUFFIXES bin NO_DEFAULT_PATH NO_CACHE)
      endif()
      if(program)
        list(APPEND found "${program}")
      endif()
    endforeach()
    list(REMOVE_DUPLICATES found)
  endif()
  set(${variable} "${found}" PARENT_SCOPE)
endfunction()

# The host compiler that the user names. Or else the one that builds the rest; then, should that be
# too new for the toolkit, nvcc's own choice, which a distribution makes a suitable one; then any
# other g++. All of them use one C++ library, on whose types both halves of the module must agree.
function(scatterloc_list_host_compilers variable)
  if(NOT "$ENV{CUDAHOSTCXX}" STREQUAL "")
    set(found "$ENV{CUDAHOSTCXX}")
  elseif(CMAKE_CUDA_HOST_COMPILER)
    set(found "${CMAKE_CUDA_HOST_COMPILER}")
  else()
    set(found "${CMAKE_CXX_COMPILER}" nvccs_own)
    foreach(version RANGE 15 11 -1)
      unset(program)
      find_program(program g++-${version} NO_CACHE)
      if(program)
        list(APPEND found "${program}")
      endif()
    endforeach()
  endif()
  set(${variable} "${found}" PARENT_SCOPE)
endfunction()

# enable_language() cannot fail softly, so each pair is tried first. Caches the first that works as
# SCATTERLOC_CUDA_COMPILERS, a list of nvcc and its host compiler; or says why none does.
function(scatterloc_try_cuda_compilers nvccs hosts)
  set(probe "${PROJECT_BINARY_DIR}/CMakeFiles/cuda_probe")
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
  set(complaints "")
  foreach(nvcc IN LISTS nvccs)
    set(command "${nvcc}")
    if(NOT EXISTS "${nvcc}")  # CUDACXX may hold options too
      separate_arguments(command NATIVE_COMMAND "${nvcc}")
    endif()
    foreach(host IN LISTS hosts)
      set(host_option -ccbin "${host}")
      if(host STREQUAL "nvccs_own")
        set(host_option "")
      endif()
      execute_process(COMMAND ${command} ${host_option} -std=c++20 -arch=sm_75 "${probe}.cu"
                              -o "${probe}"
                      RESULT_VARIABLE status OUTPUT_VARIABLE complaint ERROR_VARIABLE complaint)
      if(status EQUAL 0)
        set(SCATTERLOC_CUDA_COMPILERS "${nvcc};${host}" CACHE INTERNAL "")
        return()
      endif()
      list(FIND hosts "${host}" attempt)
      if(attempt EQUAL 0)
        string(SUBSTRING "${complaint}" 0 400 complaint)
        string(APPEND complaints "\n${nvcc} says:\n${complaint}")
      endif()
    endforeach()
  endforeach()
  unset(SCATTERLOC_CUDA_COMPILERS CACHE)
  message(STATUS "CUDA backend: off. It needs CUDA 12 or later with cuBLAS and cuSOLVER, and a C++ "
                 "compiler that the toolkit supports.${complaints}")
endfunction()

scatterloc_list_nvccs(nvccs)
if(NOT nvccs)
  message(STATUS "CUDA backend: off, because nvcc was not found")
  return()
endif()
if(NOT TARGET Boost::context)
  message(STATUS "CUDA backend: off, because Boost.Context (libboost-context-dev) was not found")
  return()
endif()
scatterloc_list_host_compilers(hosts)
set(nvcc "")
set(host "")
if(SCATTERLOC_CUDA_COMPILERS)
  list(GET SCATTERLOC_CUDA_COMPILERS 0 nvcc)
  list(GET SCATTERLOC_CUDA_COMPILERS 1 host)
endif()
if(NOT nvcc IN_LIST nvccs OR NOT host IN_LIST hosts)
  scatterloc_try_cuda_compilers("${nvccs}" "${hosts}")
  if(NOT SCATTERLOC_CUDA_COMPILERS)
    return()
  endif()
  list(GET SCATTERLOC_CUDA_COMPILERS 0 nvcc)
  list(GET SCATTERLOC_CUDA_COMPILERS 1 host)
endif()
if(NOT CMAKE_CUDA_COMPILER AND "$ENV{CUDACXX}" STREQUAL "")
  set(CMAKE_CUDA_COMPILER "${nvcc}" CACHE FILEPATH "CUDA compiler" FORCE)
endif()
if(NOT host STREQUAL "nvccs_own")
  set(CMAKE_CUDA_HOST_COMPILER "${host}")
endif()

# Left empty, CMake would cache nvcc's default, which would then look like the user's choice.
set(default_architectures OFF)
if(NOT CMAKE_CUDA_ARCHITECTURES AND "$ENV{CUDAARCHS}" STREQUAL "")
  set(default_architectures ON)
  set(CMAKE_CUDA_ARCHITECTURES 75)
endif()
set(CMAKE_CUDA_VISIBILITY_PRESET hidden)
enable_language(CUDA)
if(default_architectures)
  # Machine code for each generation that the toolkit knows, since a driver cannot load the PTX of
  # a newer toolkit; and PTX for the generations after them.
  set(CMAKE_CUDA_ARCHITECTURES 75-real 80-real 90)
  set(newest 90-real)
  if(CMAKE_CUDA_COMPILER_VERSION VERSION_GREATER_EQUAL 12.8)
    list(APPEND CMAKE_CUDA_ARCHITECTURES 100-real 120-real)
    set(newest 120-real)
  endif()
  if(SCATTERLOC_FEW_GPUS)
    set(CMAKE_CUDA_ARCHITECTURES 75 ${newest})
  endif()
endif()
find_package(CUDAToolkit QUIET)
if(NOT TARGET CUDA::cublas OR NOT TARGET CUDA::cusolver)
  message(STATUS "CUDA backend: off, because cuBLAS or cuSOLVER was not found")
  return()
endif()
set(SCATTERLOC_HAVE_CUDA ON)
message(STATUS "CUDA backend: on, with CUDA ${CMAKE_CUDA_COMPILER_VERSION}, "
               "for ${CMAKE_CUDA_ARCHITECTURES}")
