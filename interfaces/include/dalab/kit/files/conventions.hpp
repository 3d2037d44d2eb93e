// What a NetCDF file's variables are, by the CF conventions first, and else by the names that
// models use. Ensembles, states and observations are all read through these.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "dalab/grid.hpp"
#include "dalab/kit/files/dates.hpp"
#include "dalab/kit/files/netcdf_reader.hpp"

namespace dalab::cf {

enum class Axis : std::uint8_t { none, lon, lat, rotated_lon, rotated_lat, x, y, z, time };

DALAB_API Axis axis_of(const NetcdfReader& file, const std::string& variable);

/// For a last resort: names such as "lonCell", "lat_rho" or "obs_lon", whatever their attributes
/// say.
DALAB_API Axis axis_by_loose_name(std::string_view variable);

/// The blank-separated words of an attribute, such as `coordinates`.
DALAB_API std::vector<std::string> words_of(std::string_view text);

/// The variables of a group that are not another's `bounds`.
DALAB_API std::vector<std::string> without_bounds(const NetcdfReader& file,
                                                  const std::string& group = {});

/// Whether it is an angle that says no more, such as "degrees" or "rad".
DALAB_API bool is_angle(std::string_view unit);

/// Brings angles in that unit to degrees.
DALAB_API void to_degrees(Span values, std::string_view unit);

/// A vertical coordinate's unit, direction and kind, as far as its attributes give them.
DALAB_API FieldGrid::Vertical vertical_of(const NetcdfReader& file, const std::string& variable);

/// Nothing if its units count from no date. Throws an `InputError` if they cannot be read.
DALAB_API std::optional<TimeUnit> time_unit_of(const NetcdfReader& file,
                                               const std::string& variable);

/// Those of the variables that say when the data are valid. Where one is marked as the time, the
/// others are left out. A forecast's reference time is left out if there is any other.
DALAB_API std::vector<std::string> valid_times(const NetcdfReader& file,
                                               std::vector<std::string> variables);

/// A time's values in its calendar's seconds, or NaN. A reference time gets its `forecast_period`
/// added, where that is one value, or has the same dimensions.
DALAB_API Vector seconds_of(const NetcdfReader& file, const std::string& variable);

struct Dates {
  std::string variable;
  std::vector<std::string> texts;  ///< To the second, in the variable's own calendar.
};

/// The valid times along a dimension, at the selected places on any others; with none, those that
/// are single values. WRF's and MPAS's texts are among them. Throws an `InputError` for one that
/// cannot be read.
DALAB_API std::vector<Dates> dates_along(const NetcdfReader& file,
                                         const std::string& dimension = {},
                                         const NetcdfReader::Selection& selection = {});

}  // namespace dalab::cf
