// Each target gives a parser any bytes. It may refuse them with an `InputError`, and do nothing
// else wrong: no other exception, no fault that a sanitizer sees, and no hang.
#pragma once

#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>
#include <cstdlib>
#include <string>

#include "dalab/errors.hpp"

namespace dalab::fuzz {

void parse(std::string_view bytes);

inline void insist(bool condition) {
  if (!condition) std::abort();
}

/// The path of a file in memory, which holds the bytes until the next call.
inline std::string as_file(std::string_view bytes) {
  static const int file = memfd_create("input", 0);
  insist(ftruncate(file, 0) == 0 &&
         pwrite(file, bytes.data(), bytes.size(), 0) == std::ssize(bytes));
  return "/proc/self/fd/" + std::to_string(file);
}

}  // namespace dalab::fuzz
