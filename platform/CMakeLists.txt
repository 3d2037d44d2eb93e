file(GLOB sources CONFIGURE_DEPENDS */*.cpp)
list(FILTER sources EXCLUDE REGEX /cli/main.cpp)
if(DALAB_SANITIZE MATCHES thread)
  list(TRANSFORM sources REPLACE .*/thread_pool.cpp ${PROJECT_SOURCE_DIR}/tests/support/plain_threads.cpp)
endif()
add_library(dalab_host_needs INTERFACE)
target_include_directories(dalab_host_needs INTERFACE ${CMAKE_CURRENT_SOURCE_DIR})
target_compile_definitions(dalab_host_needs
  INTERFACE BOOST_DLL_USE_STD_FS DALAB_VERSION="${PROJECT_VERSION}")
target_link_libraries(dalab_host_needs INTERFACE dalab::dalab fmt::fmt Boost::headers CLI11::CLI11
  PkgConfig::deflate PkgConfig::netcdf TBB::tbb Threads::Threads tomlplusplus::tomlplusplus ${CMAKE_DL_LIBS})

# A run spends its time in few of these files. The rest build much faster when optimised less.
add_library(dalab_host STATIC)
set(all_sources ${sources})
dalab_compile_part(dalab_host 3
  "/statistics/(cloud|divergence|members|scores|series)|/nature_run|/observation_group|/counting_model|/netcdf_writer|/records" dalab_host_needs)
list(REMOVE_ITEM all_sources ${sources})
set_source_files_properties(${all_sources} PROPERTIES UNITY_GROUP hot)
target_sources(dalab_host PRIVATE ${sources})
dalab_compile_fast(dalab_host 1)
target_include_directories(dalab_host PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(dalab_host PUBLIC dalab::dalab fmt::fmt PRIVATE dalab_host_needs)
set_property(SOURCE loading/compiler.cpp PROPERTY COMPILE_DEFINITIONS
  DALAB_EIGEN_INCLUDE="$<JOIN:$<TARGET_PROPERTY:Eigen3::Eigen,INTERFACE_INCLUDE_DIRECTORIES>,>")

set(plotly ${PROJECT_BINARY_DIR}/no_plotly.js)
file(CONFIGURE OUTPUT ${plotly} CONTENT "")
set(embedded ${CMAKE_CURRENT_SOURCE_DIR}/report/report.css ${CMAKE_CURRENT_SOURCE_DIR}/report/report.js
  ${CMAKE_CURRENT_SOURCE_DIR}/report/maps.js)
if(EXISTS "${DALAB_PLOTLY}")
  set(plotly ${DALAB_PLOTLY})
  list(APPEND embedded ${plotly})
endif()
# A compiler cache cannot see what the assembler includes, so the definitions tell it.
set(digests)
foreach(file IN LISTS embedded)
  file(MD5 ${file} digest)
  string(APPEND digests ${digest})
endforeach()
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${embedded})
set_property(SOURCE report/assets.cpp PROPERTY COMPILE_DEFINITIONS DALAB_PLOTLY="${plotly}"
  DALAB_REPORT_FOLDER="${CMAKE_CURRENT_SOURCE_DIR}/report" DALAB_DIGESTS=x${digests})

add_executable(dalab cli/main.cpp)
target_link_libraries(dalab PRIVATE dalab_host)
set_target_properties(dalab PROPERTIES INSTALL_RPATH "$ORIGIN/../lib")
add_dependencies(dalab dalab_plugins)

if(DALAB_PYTHON)
  add_subdirectory(python)
endif()

# The program loads this only under an MPI launcher.
if(DALAB_MPI)
  add_library(dalab_mpi MODULE mpi/library/mpi.cpp)
  target_include_directories(dalab_mpi PRIVATE . ${PROJECT_SOURCE_DIR}/interfaces/include)
  target_compile_definitions(dalab_mpi PRIVATE OMPI_SKIP_MPICXX MPICH_SKIP_MPICXX)
  target_link_libraries(dalab_mpi PRIVATE MPI::MPI_C)
  set_target_properties(dalab_mpi PROPERTIES PREFIX "" OUTPUT_NAME mpi
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib/dalab)
  install(TARGETS dalab_mpi LIBRARY DESTINATION lib/dalab)
  add_dependencies(dalab dalab_mpi)
endif()
