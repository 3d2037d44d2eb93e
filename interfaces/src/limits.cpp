#include "dalab/kit/limits.hpp"

#include <fmt/core.h>
#include <sys/resource.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>

#include "dalab/errors.hpp"

namespace dalab {
namespace {

// The lowest limit on this process's control group and on those above it, in version 1 or 2.
double group_limit() {
  double least = 1e300;
  std::ifstream groups("/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const bool is_unified = line.starts_with("0::");
    if (!is_unified && line.find(":memory:") == std::string::npos) continue;
    const std::filesystem::path root = is_unified ? "/sys/fs/cgroup" : "/sys/fs/cgroup/memory";
    for (auto group = std::filesystem::path(line.substr(line.rfind(':') + 1)).relative_path();;
         group = group.parent_path()) {
      std::ifstream file(root / group / (is_unified ? "memory.max" : "memory.limit_in_bytes"));
      if (double limit = 0; file >> limit) least = std::min(least, limit);
      if (group.empty()) break;
    }
  }
  return least;
}

double measure_memory() {
  double least = std::min(group_limit(), static_cast<double>(sysconf(_SC_PHYS_PAGES)) *
                                             static_cast<double>(sysconf(_SC_PAGESIZE)));
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
    rlimit limit{};
    if (getrlimit(resource, &limit) == 0)
      least = std::min(least, static_cast<double>(limit.rlim_cur));
  }
  return least;
}

}  // namespace

void limit_dense(std::size_t size, const std::string& key, std::string_view what,
                 std::string_view instead) {
  constexpr std::size_t most = 3000;
  if (size <= most) return;
  throw OptionError(
      key, fmt::format("needs dense matrices, which serve up to {} {} and not {}; use {}", most,
                       what, size, instead));
}

double usable_memory() {
  static const double bytes = measure_memory();
  return bytes;
}

void limit_memory(double bytes, const std::string& key) {
  if (bytes <= usable_memory()) return;
  throw OptionError(key, fmt::format("needs about {:.1f} GB of memory, and there are {:.1f}",
                                     bytes / 1e9, usable_memory() / 1e9));
}

}  // namespace dalab
