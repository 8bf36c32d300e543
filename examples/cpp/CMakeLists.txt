# A project of its own, built against the installed library. See docs/install.md.
cmake_minimum_required(VERSION 3.22)
project(own_estimator LANGUAGES CXX)

find_package(scatterloc 0.1 REQUIRED)

add_executable(own_estimator own_estimator.cpp)
target_link_libraries(own_estimator PRIVATE scatterloc::scatterloc)
