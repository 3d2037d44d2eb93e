#include "dalab/kit/authoring/limits.hpp"

#include <fmt/format.h>
#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <thread>

#include "dalab/errors.hpp"

namespace dalab {
namespace {

namespace fs = std::filesystem;

// The folders of this process's group and of those above it, for one controller. A container sees
// its own group as the topmost.
std::vector<fs::path> group_folders(const fs::path& root, const std::string& controller) {
  std::vector<fs::path> folders;
  std::ifstream groups(root / "proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const std::size_t first = line.find(':') + 1;
    const std::size_t second = line.find(':', first);
    const std::string controllers = line.substr(first, second - first);
    const bool is_unified = controllers.empty();
    if (!is_unified && ("," + controllers + ",").find("," + controller + ",") == std::string::npos)
      continue;
    for (auto group = fs::path(line.substr(second + 1)).relative_path();;
         group = group.parent_path()) {
      folders.push_back(root / "sys/fs/cgroup" / (is_unified ? "" : controller) / group);
      if (group.empty()) break;
    }
  }
  return folders;
}

// A file's `place`th number; NaN if it is absent, or is "max" or -1, which mean no limit.
double limit_in(const fs::path& path, int place = 0) {
  std::ifstream file(path);
  double number = 0;
  while (place-- >= 0) file >> number;
  return file && number > 0 ? number : NAN;
}

double measure_memory() {
  double least = std::min(GroupLimits().bytes, static_cast<double>(sysconf(_SC_PHYS_PAGES)) *
                                                   static_cast<double>(sysconf(_SC_PAGESIZE)));
  for (const auto resource : {RLIMIT_AS, RLIMIT_DATA}) {
    rlimit limit{};
    if (getrlimit(resource, &limit) == 0)
      least = std::min(least, static_cast<double>(limit.rlim_cur));
  }
  return least;
}

}  // namespace

GroupLimits::GroupLimits(const fs::path& root) {
  for (const fs::path& folder : group_folders(root, "memory")) {
    for (const char* name : {"memory.max", "memory.limit_in_bytes"})
      bytes = std::fmin(bytes, limit_in(folder / name));
  }
  for (const fs::path& folder : group_folders(root, "cpu")) {
    cores = std::fmin(cores, limit_in(folder / "cpu.max") / limit_in(folder / "cpu.max", 1));
    cores = std::fmin(
        cores, limit_in(folder / "cpu.cfs_quota_us") / limit_in(folder / "cpu.cfs_period_us"));
  }
}

std::size_t usable_cores() {
  cpu_set_t allowed{};
  const double bound =
      sched_getaffinity(0, sizeof allowed, &allowed) == 0
          ? CPU_COUNT(&allowed)
          : std::max(1.0, static_cast<double>(std::thread::hardware_concurrency()));
  return static_cast<std::size_t>(std::min(bound, std::ceil(GroupLimits().cores)));
}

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
