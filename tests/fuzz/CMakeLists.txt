# `./dev fuzz` builds this folder as a project of its own, with clang, so that only the parsers are
# compiled again.
cmake_minimum_required(VERSION 3.22)
project(dalab_fuzz CXX)
set(CMAKE_CXX_STANDARD 20)
cmake_path(SET root NORMALIZE ${PROJECT_SOURCE_DIR}/../..)
find_package(fmt CONFIG REQUIRED)
find_package(tomlplusplus CONFIG REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(netcdf REQUIRED IMPORTED_TARGET netcdf)
pkg_check_modules(deflate REQUIRED IMPORTED_TARGET libdeflate)
add_compile_options(-O1 -g1 -D_GLIBCXX_ASSERTIONS -fsanitize=fuzzer,address,undefined
  -fno-sanitize-recover=all)
add_link_options(-fsanitize=fuzzer,address,undefined)

file(GLOB sources CONFIGURE_DEPENDS ${root}/interfaces/src/files/*.cpp ${root}/platform/inputs/*.cpp
  ${root}/interfaces/src/tracing/*.cpp)
foreach(name IN ITEMS algebra/unpacking algebra/vectors context authoring/layout authoring/runge_kutta authoring/stepped_model
                      space/places space/fields space/grid space/grid_recognition
                      space/grid_interpolation space/grid_cells space/curved_faces space/face_index
                      space/level_finder space/site_finder space/spectral_weights space/spatial_index
                      location authoring/limits model options authoring/process authoring/toolchain
                      derivatives/linear derivatives/tape random)
  list(APPEND sources ${root}/interfaces/src/${name}.cpp)
endforeach()
foreach(name IN ITEMS config/node config/overrides config/parse_toml storage/output_file
                      storage/checkpoint storage/records messages/wording)
  list(APPEND sources ${root}/platform/${name}.cpp)
endforeach()
add_library(parsers STATIC ${sources})
target_include_directories(parsers PUBLIC ${root}/interfaces/include ${root}/platform)
target_link_libraries(parsers PUBLIC fmt::fmt PkgConfig::deflate PkgConfig::netcdf tomlplusplus::tomlplusplus udunits2)

foreach(name IN ITEMS checkpoints observations words)
  add_executable(${name} ${name}.cpp entry.cpp)
  target_link_libraries(${name} PRIVATE parsers)
endforeach()
