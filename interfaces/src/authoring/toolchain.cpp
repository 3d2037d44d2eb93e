#include "dalab/kit/authoring/toolchain.hpp"

#include <unistd.h>

#include <boost/uuid/name_generator_sha1.hpp>
#include <boost/uuid/uuid_io.hpp>
#include <cstdlib>
#include <sstream>

namespace dalab::toolchain {

std::vector<std::string> words_from(const char* variable, const char* fallback) {
  const char* given = std::getenv(variable);
  std::istringstream stream(given != nullptr && *given != 0 ? given : fallback);
  std::vector<std::string> words;
  for (std::string word; stream >> word;) words.push_back(word);
  return words;
}

std::filesystem::path cache_folder() {
  for (const auto& [variable, within] :
       {std::pair("DALAB_CACHE", "."), {"XDG_CACHE_HOME", "dalab"}, {"HOME", ".cache/dalab"}}) {
    const char* base = std::getenv(variable);
    if (base == nullptr || *base == 0) continue;
    std::filesystem::path folder = std::filesystem::path(base) / within;
    std::error_code ignored;
    create_directories(folder, ignored);
    if (access(folder.c_str(), W_OK) == 0) return folder;
  }
  return {};
}

std::string fingerprint(const std::string& text) {
  return to_string(boost::uuids::name_generator_sha1(boost::uuids::ns::oid())(text));
}

}  // namespace dalab::toolchain
