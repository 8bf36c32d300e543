if(NOT TARGET Boost::context)
  return()
endif()

# The orchestration is plain C++: the tests run it without a toolkit.
add_library(scatterloc_cuda STATIC EXCLUDE_FROM_ALL
  arena.cpp batch.cpp channel_stage.cpp cuda_backend.cpp decomposition_stage.cpp
  band/band_calls.cpp fit/fiber.cpp fit/fit_stage.cpp fit/tasks.cpp)
target_link_libraries(scatterloc_cuda PUBLIC scatterloc_common Boost::context)

if(NOT SCATTERLOC_HAVE_CUDA)
  return()
endif()

set(CMAKE_CUDA_STANDARD 20)
# CMake before 3.25.2 does not know this flag of nvcc.
set(CMAKE_CUDA20_STANDARD_COMPILE_OPTION -std=c++20)
set(CMAKE_CUDA20_EXTENSION_COMPILE_OPTION -std=c++20)

add_library(scatterloc_cuda_module MODULE cuda_device.cpp launch.cu module.cpp sort.cu)
target_link_libraries(scatterloc_cuda_module PRIVATE scatterloc_cuda CUDA::cudart_static
                                                     CUDA::cublas CUDA::cusolver)
target_link_options(scatterloc_cuda_module PRIVATE LINKER:--exclude-libs,ALL)
target_compile_definitions(scatterloc_cuda_module PRIVATE
                           "SCATTERLOC_MODULE_VERSION=\"${PROJECT_VERSION}\"")
set(strict -Werror=all-warnings -Xptxas=-Werror)
target_compile_options(scatterloc_cuda_module PRIVATE
  "$<$<COMPILE_LANGUAGE:CUDA>:--expt-relaxed-constexpr;--threads=0>"
  "$<$<AND:$<COMPILE_LANGUAGE:CUDA>,$<BOOL:${SCATTERLOC_WERROR}>>:${strict}>")
# Only our own kernels must not spill. Thrust's sort does under CUDA 12.4, and is a tiny step.
set_source_files_properties(launch.cu PROPERTIES COMPILE_OPTIONS -Xptxas=-warn-spills)
# The folder of the libraries themselves, so that the search path never takes in the toolkit's stubs.
get_filename_component(cublas_folder "${CUDA_cublas_LIBRARY}" DIRECTORY)
get_filename_component(cusolver_folder "${CUDA_cusolver_LIBRARY}" DIRECTORY)
set_target_properties(scatterloc_cuda_module PROPERTIES PREFIX "" OUTPUT_NAME scatterloc-cuda
  INSTALL_RPATH "${cublas_folder};${cusolver_folder}" BUILD_WITH_INSTALL_RPATH ON)
install(TARGETS scatterloc_cuda_module LIBRARY DESTINATION "${SCATTERLOC_MODULE_DIR}")
