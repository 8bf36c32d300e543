# Each *_bench.cpp is a Google Benchmark program of the same name.
function(scatterloc_add_benchmark name)
  add_executable(${name} ${name}.cpp)
  target_link_libraries(${name} PRIVATE benchmark::benchmark ${ARGN})
endfunction()

scatterloc_add_benchmark(stage_bench scatterloc_sweep)
scatterloc_add_benchmark(kernel_bench scatterloc_cpu)
