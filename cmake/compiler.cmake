include(CheckCXXCompilerFlag)

find_program(CCACHE ccache)
if(CCACHE AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${CCACHE})
endif()

add_compile_options("$<$<COMPILE_LANGUAGE:C,CXX>:-Wall;-Wextra;-Wpedantic;-Wshadow;-fno-math-errno>")
# GCC gives these falsely, inside Eigen and inside its own std::string.
add_compile_options("$<$<COMPILE_LANG_AND_ID:CXX,GNU>:-Wno-maybe-uninitialized;-Wno-restrict>")
if(DALAB_WERROR)
  add_compile_options(-Werror)
endif()

if(DALAB_NATIVE)
  check_cxx_compiler_flag(-march=native DALAB_HAS_MARCH_NATIVE)
  if(DALAB_HAS_MARCH_NATIVE)
    add_compile_options(-march=native)
  endif()
endif()

if(DALAB_SANITIZE)
  add_compile_options(-fsanitize=${DALAB_SANITIZE} -fno-sanitize-recover=all -g1)
  add_link_options(-fsanitize=${DALAB_SANITIZE})
endif()
