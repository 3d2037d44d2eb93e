#pragma once

#include "dalab/kit/algebra/vectors.hpp"
#include "dalab/kit/files/text.hpp"
#include "dalab/model.hpp"
#include "inputs/calendar.hpp"

namespace dalab::host {

struct StateFile {
  Matrix states;  ///< One in each row, in the model's order.
  Vector times;   ///< Of a truth, if the file has them.
};

struct StateRequest {
  std::string path;
  const StateFileSettings& settings;
  bool is_truth;  ///< Its states are at different times, and not members.
  const Model& model;
  const Calendar& calendar;
  Warn warn;
};

/// A table's columns are taken by their names if those are the model's, and else in order. Throws
/// an `InputError`, or an `OptionError` about one of the settings.
StateFile read_states(const StateRequest& request);

StateFile read_netcdf_states(const StateRequest& request);

}  // namespace dalab::host
