#pragma once

#include <optional>
#include <string>
#include <vector>

#include "inputs/netcdf_table.hpp"
#include "inputs/observation_file.hpp"

namespace dalab::host {

/// Which of a NetCDF file's variables go with one that holds observed values.
struct NetcdfSource {
  std::string value;
  std::string model_variable{};       ///< Empty if a column or the experiment gives it.
  std::vector<std::string> others{};  ///< All that may be columns.
  std::string error{};
  bool is_variance = false;
  /// Flags, each with the worst that is used if the experiment does not say; else by their
  /// meanings.
  std::vector<std::pair<std::string, std::optional<double>>> qualities{};
  std::vector<std::string> members{};  ///< A variable for each, or one with a dimension for them.
  enum class Format : std::uint8_t { plain, argo, ioda, roms } format = Format::plain;
};

/// Without its group.
std::string short_name(const std::string& variable);

/// A variable's quality flags: its ancillary ones, and that among `names` which is called after it.
std::vector<std::string> flags_of(const NetcdfReader& file, const std::string& variable,
                                  const std::vector<std::string>& names);

/// Those of IODA's, of ROMS's, or of any other layout. Throws if there is none.
std::vector<NetcdfSource> sources_in(const NetcdfReader& file, const ObservationRequest& request);

/// The members' values, a row for each of the source's.
Matrix member_values_of(const NetcdfReader& file, const NetcdfSource& source,
                        const NetcdfRows& rows, const ObservationRequest& request);

}  // namespace dalab::host
