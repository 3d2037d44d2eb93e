#include "loading/library.hpp"

#include <dlfcn.h>
#include <elf.h>
#include <fmt/format.h>

#include <array>
#include <boost/dll/shared_library.hpp>
#include <fstream>

#include "dalab/detail/c_factory.hpp"

namespace dalab::host {
namespace {

// The loader maps a cut-off library without complaint, and the first use of it kills the process.
bool is_cut_off(const std::filesystem::path& path) {
  std::ifstream file(path, std::ios::binary);
  Elf64_Ehdr header{};
  file.read(reinterpret_cast<char*>(&header), sizeof header);
  if (!file || header.e_ident[EI_MAG1] != ELFMAG1 || header.e_ident[EI_CLASS] != ELFCLASS64) {
    return false;
  }
  return header.e_shoff + std::uint64_t{header.e_shnum} * header.e_shentsize >
         std::filesystem::file_size(path);
}

bool is_other_than_elf(const std::filesystem::path& path) {
  std::array<char, SELFMAG> start{};
  std::ifstream file(path, std::ios::binary);
  return file.read(start.data(), start.size()) &&
         std::string_view(start.data(), start.size()) != ELFMAG;
}

std::uint32_t supported_instructions() {
#ifdef __x86_64__
  return (__builtin_cpu_supports("avx") ? 1U : 0U) | (__builtin_cpu_supports("avx2") ? 2U : 0U) |
         (__builtin_cpu_supports("avx512f") ? 4U : 0U);
#else
  return 0;
#endif
}

std::string objection(const dalab_plugin_record& record) {
  if (record.magic != DALAB_PLUGIN_MAGIC) return "its 'dalab_plugin' is not a plugin's record";
  if (record.binary_version != DALAB_BINARY_VERSION) {
    return fmt::format("it was built for binary version {}, and this dalab has {}; build it again",
                       record.binary_version, DALAB_BINARY_VERSION);
  }
  if (record.standard_library != standard_library) {
    return "it was built with another C++ library, or its debug mode; build it again";
  }
  if ((record.instructions & ~supported_instructions()) != 0) {
    return "it uses instructions that this processor lacks; build it again here";
  }
  if (record.kind > static_cast<std::uint32_t>(Kind::diagnostic) || record.name == nullptr ||
      record.summary == nullptr || record.make_factory == nullptr) {
    return "its record is incomplete";
  }
  return {};
}

}  // namespace

Plugin load_library(const std::filesystem::path& path) {
  const auto refuse = [&](const std::string& cause) {
    return InputError(fmt::format("{} cannot be used: {}", path.string(), cause));
  };
  if (path.extension() != ".so" && is_other_than_elf(path)) {
    throw refuse(
        "it is neither a library nor a source that ends in .cpp, .c, .f90 or .py. A model in "
        "another "
        "language runs by plugin = \"external\", with its program as the 'command'");
  }
  if (is_cut_off(path)) throw refuse("the file is cut off");
  namespace dll = boost::dll;
  // NOLINTNEXTLINE(*EnumCastOutOfRange): Boost passes the flag on, but has no name for it
  const auto stay_loaded = static_cast<dll::load_mode::type>(RTLD_NODELETE);
  dll::fs::error_code error;
  const dll::shared_library library(std::filesystem::absolute(path), error,
                                    dll::load_mode::rtld_now | stay_loaded);
  if (error) {
    const char* reason = dlerror();
    std::string cause = reason != nullptr ? reason : error.message();
    if (cause.starts_with(path.string() + ": ")) cause.erase(0, path.string().size() + 2);
    throw refuse(cause);
  }
  if (library.has("dalab_define_model")) {
    const DefineModel define = &library.get<void(dalab_model*)>("dalab_define_model");
    const auto [name, summary] = name_of(define);
    if (name.empty()) throw refuse("it does not call dalab_name");
    return {Kind::model, name, summary, path, [define] { return factory_of(define); }};
  }
  if (!library.has("dalab_plugin")) throw refuse("it is no plugin: it lacks a DALAB_PLUGIN line");
  const auto& record = library.get<const dalab_plugin_record>("dalab_plugin");
  if (const std::string cause = objection(record); !cause.empty()) throw refuse(cause);
  return {static_cast<Kind>(record.kind), record.name, record.summary, path,
          [make = record.make_factory] {
            return std::unique_ptr<Factory>(static_cast<Factory*>(make()));
          }};
}

}  // namespace dalab::host
