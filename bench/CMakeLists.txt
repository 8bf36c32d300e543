# Each *_bench.cpp is a program of the same name. Those that time use Google Benchmark.
function(scatterloc_add_benchmark name)
  add_executable(${name} ${name}.cpp)
  target_link_libraries(${name} PRIVATE benchmark::benchmark ${ARGN})
endfunction()

scatterloc_add_benchmark(stage_bench scatterloc_trial)
scatterloc_add_benchmark(kernel_bench scatterloc_cpu)
scatterloc_add_benchmark(blas_bench scatterloc_cpu)

scatterloc_add_benchmark(sweep_bench scatterloc_commands)
add_dependencies(sweep_bench scatterloc)
target_compile_definitions(sweep_bench PRIVATE "PROGRAM=\"$<TARGET_FILE:scatterloc>\""
  "SMALL_SCENE=\"${PROJECT_SOURCE_DIR}/examples/small.toml\""
  "MPI_LAUNCHER=\"${SCATTERLOC_OPEN_MPI_LAUNCHER}\"")

scatterloc_add_benchmark(ml_bench scatterloc_methods)

# These run on the tests' imitated GPU.
function(scatterloc_add_imitated_benchmark name device needs)
  if(TARGET ${device})
    add_executable(${name} ${name}.cpp)
    target_link_libraries(${name} PRIVATE ${device} scatterloc_trial CLI11::CLI11)
  else()
    add_custom_target(${name} COMMAND "${CMAKE_COMMAND}" -E echo "This benchmark needs ${needs}."
                              COMMAND "${CMAKE_COMMAND}" -E false)
  endif()
endfunction()

scatterloc_add_imitated_benchmark(instructions_bench ptx_device "the CUDA toolkit and Boost.Context")
scatterloc_add_imitated_benchmark(ml_host_bench host_device Boost.Context)
