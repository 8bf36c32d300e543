set(CMAKE_CUDA_STANDARD 20)
# CMake before 3.25.2 does not know this flag of nvcc.
set(CMAKE_CUDA20_STANDARD_COMPILE_OPTION -std=c++20)
set(CMAKE_CUDA20_EXTENSION_COMPILE_OPTION -std=c++20)

# The PTX of a CUDA file, with its source lines, for sm_80.
function(scatterloc_add_ptx name source)
  add_library(${name} OBJECT "${source}")
  target_link_libraries(${name} PRIVATE scatterloc_settings)
  target_compile_options(${name} PRIVATE --expt-relaxed-constexpr -lineinfo)
  set_target_properties(${name} PROPERTIES CUDA_PTX_COMPILATION ON CUDA_ARCHITECTURES 80-virtual
                                           UNITY_BUILD OFF)
endfunction()
scatterloc_add_ptx(kernels_ptx "${PROJECT_SOURCE_DIR}/kernels/cuda/launch.cu")
scatterloc_add_ptx(library_samples_ptx ../ptx_tests/library_samples.cu)

file(GLOB sources CONFIGURE_DEPENDS ../ptx/*.cpp)
add_library(ptx_interpreter STATIC ${sources})
target_link_libraries(ptx_interpreter PUBLIC scatterloc_common)
# PTX says where it fuses a product with a sum.
target_compile_options(ptx_interpreter PRIVATE -ffp-contract=off)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(ptx_device STATIC ${sources})
target_link_libraries(ptx_device PUBLIC host_device ptx_interpreter)
target_compile_definitions(ptx_device PUBLIC SCATTERLOC_HAVE_PTX
                                      PRIVATE "KERNELS_PTX=\"$<TARGET_OBJECTS:kernels_ptx>\"")
add_dependencies(ptx_device kernels_ptx)
