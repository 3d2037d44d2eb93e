// A checkpoint's file, as far as the arrays that it gives.
#include "fuzz.hpp"
#include "storage/checkpoint.hpp"

namespace dalab::fuzz {

void parse(std::string_view bytes) {
  try {
    host::CheckpointReader file(as_file("dalab records 1\n" + std::string(bytes)));
    file.verify();
    insist(file.entry("end", {}).size() <= bytes.size());
  } catch (const host::Damaged& damage) {
    throw InputError(damage.what());
  }
}

}  // namespace dalab::fuzz
