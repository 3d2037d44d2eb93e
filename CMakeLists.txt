cmake_minimum_required(VERSION 3.22)
project(dalab VERSION 0.2.0 DESCRIPTION "A plugin-based data assimilation research platform"
        LANGUAGES NONE)
include(CheckLanguage)
check_language(CXX)
if(NOT CMAKE_CXX_COMPILER)
  unset(CMAKE_CXX_COMPILER CACHE)
  message(FATAL_ERROR "dalab needs a C++20 compiler. On Debian or Ubuntu:\n"
    "  sudo apt-get install g++\n")
endif()
enable_language(C CXX)

option(DALAB_NATIVE "Use all instructions of this processor; OFF gives a portable build" ON)
option(DALAB_MPI "Let the program run under mpirun" OFF)
option(DALAB_PYTHON "Build the Python package's binding, for Python_EXECUTABLE" OFF)
option(DALAB_TESTS "Build the tests and the benchmarks" OFF)
option(DALAB_WERROR "Treat warnings as errors" OFF)
set(DALAB_SANITIZE "" CACHE STRING "Sanitizers, such as address,undefined")

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The kind of build" FORCE)
endif()

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

# The build tree has the layout of an installation, so the program finds all else the same way.
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)

include(cmake/compiler.cmake)
include(cmake/dependencies.cmake)
include(cmake/dalab_add_plugin.cmake)
include(cmake/fast_build.cmake)
include(cmake/plotly.cmake)

add_subdirectory(interfaces)
add_subdirectory(plugins)
add_subdirectory(platform)
include(cmake/headers.cmake)
include(cmake/install.cmake)

if(DALAB_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
