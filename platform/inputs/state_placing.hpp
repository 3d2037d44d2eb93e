// What a NetCDF file says of when and where its states are.
#pragma once

#include "dalab/kit/files/netcdf_reader.hpp"
#include "dalab/kit/files/text.hpp"
#include "dalab/model.hpp"
#include "inputs/calendar.hpp"

namespace dalab::host {

/// A complaint, if the file has single dates and none is the `start_date`.
std::optional<std::string> other_date(const NetcdfReader& file, const Calendar& calendar,
                                      Warn warn);

/// For each of a variable's values, its place in an array with these dimensions. That is its own,
/// unless a dimension's coordinates are the model's in another order.
std::vector<std::size_t> order_by_coordinates(const NetcdfReader& file,
                                              std::span<const NetcdfReader::Dimension> dimensions,
                                              const Model& model, const Variable& variable,
                                              Warn warn);

}  // namespace dalab::host
