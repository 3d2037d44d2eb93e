#pragma once

#include "dalab/kit/text.hpp"
#include "dalab/kit/vectors.hpp"
#include "dalab/model.hpp"

namespace dalab::host {

struct StateFile {
  Matrix states;  ///< One in each row, in the model's order.
  Vector times;   ///< Empty if the file has none.
};

/// Columns are taken by their names if those are the model's, and else in order. Throws an
/// `InputError`.
StateFile read_states(const std::string& path, const Model& model, Warn warn);

}  // namespace dalab::host
