scatterloc_add_layer(base scatterloc_common)
set_source_files_properties(base/version.cpp PROPERTIES COMPILE_DEFINITIONS
  "SCATTERLOC_VERSION=\"${PROJECT_VERSION}\";SCATTERLOC_COMPILER=\"${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}\"")

scatterloc_add_layer(formats scatterloc_base "${MATIO_LIBRARY}" ZLIB::ZLIB)
target_link_libraries(scatterloc_formats PRIVATE PkgConfig::HDF5 PkgConfig::LIBZIP)

scatterloc_add_layer(scene scatterloc_base Eigen3::Eigen)

scatterloc_add_layer(position scatterloc_scene)

scatterloc_add_layer(map scatterloc_position scatterloc_cpu)

scatterloc_add_layer(methods scatterloc_map)

scatterloc_add_layer(config scatterloc_methods scatterloc_formats)
target_link_libraries(scatterloc_config PRIVATE tomlplusplus::tomlplusplus)

scatterloc_add_layer(trial scatterloc_config scatterloc_oracle)

scatterloc_add_layer(results scatterloc_trial SQLite::SQLite3)

scatterloc_add_layer(sweep scatterloc_results Threads::Threads)
if(MPI_C_FOUND AND SCATTERLOC_MPI)
  target_link_libraries(scatterloc_sweep PRIVATE MPI::MPI_C)
  # The C interface is all that is used.
  set_source_files_properties(sweep/cluster.cpp PROPERTIES COMPILE_DEFINITIONS
    "SCATTERLOC_HAS_MPI;OMPI_SKIP_MPICXX;MPICH_SKIP_MPICXX")
endif()

scatterloc_add_layer(tables scatterloc_sweep)

scatterloc_add_layer(report scatterloc_tables)
# The paper's values are built in, as a string literal.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS report/published.csv)
file(READ report/published.csv published_csv)
file(CONFIGURE OUTPUT generated/published_csv.inc CONTENT "R\"(@published_csv@)\"" @ONLY)
target_include_directories(scatterloc_report PRIVATE "${CMAKE_CURRENT_BINARY_DIR}/generated")

scatterloc_add_layer(commands scatterloc_report)

scatterloc_add_layer(cli scatterloc_commands)
target_link_libraries(scatterloc_cli PRIVATE CLI11::CLI11)
# The parser runs once, and optimising it would take longer than any other file.
set_source_files_properties(cli/command_line.cpp PROPERTIES COMPILE_OPTIONS -O0)

add_executable(scatterloc cli/main.cpp)
target_link_libraries(scatterloc PRIVATE scatterloc_cli)

# The public library holds all the layers, and exports only what include/scatterloc declares.
add_library(scatterloc_library SHARED library/conversions.cpp library/scatterloc.cpp)
add_library(scatterloc::scatterloc ALIAS scatterloc_library)
target_link_libraries(scatterloc_library PRIVATE scatterloc_commands)
target_link_options(scatterloc_library PRIVATE "LINKER:--exclude-libs,ALL")
target_include_directories(scatterloc_library PUBLIC
                           "$<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>")
target_compile_features(scatterloc_library PUBLIC cxx_std_20)
# The public structs may grow in a minor release, so programs are built again for each.
set_target_properties(scatterloc_library PROPERTIES
  OUTPUT_NAME scatterloc EXPORT_NAME scatterloc VERSION ${PROJECT_VERSION}
  SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})

add_subdirectory(python)
