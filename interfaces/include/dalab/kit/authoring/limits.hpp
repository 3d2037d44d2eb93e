// Refusals of what is too large, to be made in a constructor before anything is allocated.
#pragma once

#include <filesystem>
#include <limits>
#include <string>

#include "dalab/views.hpp"

namespace dalab {

/// Throws an `OptionError` about `key` if `size` is too large for a dense matrix.
DALAB_API void limit_dense(std::size_t size, const std::string& key, std::string_view what,
                           std::string_view instead);

/// What the control groups of this process allow, in version 1 or 2; infinite where they set no
/// limit. `root` stands for "/".
struct DALAB_API GroupLimits {
  explicit GroupLimits(const std::filesystem::path& root = "/");
  double bytes = std::numeric_limits<double>::infinity();
  double cores = std::numeric_limits<double>::infinity();  ///< A container's CPU quota.
};

/// The cores that this process may run on, or fewer under a quota, which is rounded up.
DALAB_API std::size_t usable_cores();

/// In bytes: the machine's memory, or less under a control group or a `ulimit`.
DALAB_API double usable_memory();

/// Throws an `OptionError` about `key` if `bytes` are more than that.
DALAB_API void limit_memory(double bytes, const std::string& key);

/// What any run takes for each value of the state, beside its method's own storage.
constexpr double bytes_per_value = 200;

}  // namespace dalab
