# Finds every required library, and names all the missing Debian packages in one message.
set(missing_packages "")

macro(scatterloc_require debian_package name)
  find_package(${name} QUIET ${ARGN})
  if(NOT ${name}_FOUND)
    list(APPEND missing_packages ${debian_package})
  endif()
endmacro()

macro(scatterloc_require_found debian_package variable)
  if(NOT ${variable})
    list(APPEND missing_packages ${debian_package})
  endif()
endmacro()

find_package(Threads REQUIRED)
scatterloc_require(libeigen3-dev Eigen3 NO_MODULE)
scatterloc_require(libhwy-dev hwy)
scatterloc_require(libtbb-dev TBB)
scatterloc_require(libfmt-dev fmt)
scatterloc_require(libcli11-dev CLI11)
scatterloc_require(libtomlplusplus-dev tomlplusplus)
scatterloc_require(libsqlite3-dev SQLite3)
set(least_sqlite_version 3.35)  # for INSERT ... RETURNING
if(SQLite3_FOUND AND SQLite3_VERSION VERSION_LESS least_sqlite_version)
  message(FATAL_ERROR "SQLite ${least_sqlite_version} or later is needed, and ${SQLite3_LIBRARY} is "
                      "${SQLite3_VERSION}. Install a later one, and name it with -DSQLite3_ROOT=FOLDER.")
endif()
scatterloc_require(zlib1g-dev ZLIB)

find_path(RANDOM123_INCLUDE_DIR Random123/philox.h)
scatterloc_require_found(librandom123-dev RANDOM123_INCLUDE_DIR)
find_library(MATIO_LIBRARY matio)
scatterloc_require_found(libmatio-dev MATIO_LIBRARY)

# Through pkg-config, since libzip's CMake package also demands its tools, and FindHDF5 may choose
# an MPI build that is not the one matio loads.
scatterloc_require(pkgconf PkgConfig)
if(PkgConfig_FOUND)
  pkg_search_module(HDF5 QUIET IMPORTED_TARGET hdf5-serial>=1.10.7 hdf5>=1.10.7)
  pkg_check_modules(LIBZIP QUIET IMPORTED_TARGET libzip>=1.2)
endif()
scatterloc_require_found(libhdf5-dev HDF5_FOUND)
scatterloc_require_found(libzip-dev LIBZIP_FOUND)

# Only the CUDA backend and its tests need it.
find_package(Boost QUIET CONFIG COMPONENTS context)

if(SCATTERLOC_MPI)
  find_package(MPI QUIET COMPONENTS C)
  # Tests and benchmarks pass the launcher options that only Open MPI knows.
  if(MPI_C_FOUND AND MPIEXEC_EXECUTABLE AND MPI_C_HEADER_DIR MATCHES "openmpi")
    set(SCATTERLOC_OPEN_MPI_LAUNCHER "${MPIEXEC_EXECUTABLE}")
  endif()
endif()

if(SCATTERLOC_TESTS)
  scatterloc_require(libgtest-dev GTest)
  find_library(RAPIDCHECK_LIBRARY rapidcheck)
  scatterloc_require_found(librapidcheck-dev RAPIDCHECK_LIBRARY)
endif()
if(SCATTERLOC_BENCHMARKS)
  scatterloc_require(libbenchmark-dev benchmark)
endif()

if(SKBUILD)
  scatterloc_require(python3-dev Python COMPONENTS Interpreter Development.Module)
endif()

# Reports run gnuplot. Without it they have tables but no plots, which is no reason not to build.
find_program(GNUPLOT_PROGRAM gnuplot)
if(missing_packages)
  scatterloc_require_found(gnuplot-nox GNUPLOT_PROGRAM)
elseif(NOT GNUPLOT_PROGRAM)
  message(WARNING "Reports will have no plots until gnuplot is installed (package gnuplot-nox).")
endif()

if(missing_packages)
  list(JOIN missing_packages " " missing_packages)
  message(FATAL_ERROR "Some system packages are missing. On Debian or Ubuntu, install them with\n"
                      "  sudo apt-get install ${missing_packages}\n")
endif()
