set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/bin")
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/lib")

# Most of a file's compile time goes to the same few library headers. Compiling files together
# asks that their file-local names differ within a folder.
option(CMAKE_UNITY_BUILD "Compile the files of a folder together" ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 20)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
# The hot loops are vectorised by hand, so -O3 would only lengthen the build.
string(REPLACE "-O3" "-O2" CMAKE_CXX_FLAGS_RELEASE "${CMAKE_CXX_FLAGS_RELEASE}")

add_library(scatterloc_settings INTERFACE)
target_include_directories(scatterloc_settings INTERFACE "${PROJECT_SOURCE_DIR}")
target_compile_options(scatterloc_settings INTERFACE
  "$<$<COMPILE_LANGUAGE:CXX>:-Wall;-Wextra;-Wshadow;-Wno-missing-field-initializers;-fno-math-errno>"
  # Without this, every std::complex product calls a slow routine that handles infinities.
  "$<$<COMPILE_LANG_AND_ID:CXX,GNU>:-fcx-limited-range>"
  "$<$<AND:$<COMPILE_LANGUAGE:CXX>,$<BOOL:${SCATTERLOC_WERROR}>>:-Werror>")

# Eigen would otherwise block its sums by the processor's cache sizes, and so round by machine.
target_compile_definitions(scatterloc_settings INTERFACE "$<$<COMPILE_LANGUAGE:CXX>:EIGEN_NO_CPUID>"
  "$<$<OR:$<CONFIG:Debug>,$<BOOL:${SCATTERLOC_SANITIZE}>>:SCATTERLOC_ASSERTIONS>")

if(SCATTERLOC_SANITIZE)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
  target_compile_options(scatterloc_settings INTERFACE
    "$<$<COMPILE_LANGUAGE:CXX>:${sanitizers};-fno-omit-frame-pointer>")
  target_link_options(scatterloc_settings INTERFACE ${sanitizers})
endif()
