#include "fuzz.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  try {
    dalab::fuzz::parse({reinterpret_cast<const char*>(data), size});
  } catch (const dalab::InputError& error) {
    dalab::fuzz::insist(*error.what() != 0);
  }
  return 0;
}

// UDUNITS-2 loses a few bytes on each word that it cannot parse.
// NOLINTNEXTLINE(bugprone-reserved-identifier,readability-identifier-naming)
extern "C" const char* __lsan_default_suppressions() { return "leak:libudunits2\n"; }
