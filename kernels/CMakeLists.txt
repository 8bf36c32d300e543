scatterloc_add_layer(common fmt::fmt TBB::tbb)
target_include_directories(scatterloc_common SYSTEM PUBLIC "${RANDOM123_INCLUDE_DIR}")
target_link_libraries(scatterloc_common PUBLIC ${CMAKE_DL_LIBS})
set_source_files_properties(common/cuda_module.cpp PROPERTIES COMPILE_DEFINITIONS
  "SCATTERLOC_MODULE_DIR=\"${SCATTERLOC_MODULE_DIR}\";SCATTERLOC_MODULE_VERSION=\"${PROJECT_VERSION}\"")

scatterloc_add_layer(oracle scatterloc_common)

scatterloc_add_layer(cpu scatterloc_common Eigen3::Eigen hwy::hwy)
# Three builds of each kernel: AVX-512, AVX2 and the compiler's baseline.
target_compile_definitions(scatterloc_cpu PUBLIC
  "HWY_DISABLED_TARGETS=(~(HWY_AVX3|HWY_AVX2|HWY_BASELINE_TARGETS|HWY_EMU128|HWY_SCALAR))")

add_subdirectory(cuda)
