#pragma once

#include <memory>
#include <vector>

#include "dalab/context.hpp"
#include "inputs/input_series.hpp"
#include "planning/parameter_prior.hpp"

namespace dalab::host {

struct Driving {
  const Model* own = nullptr;  ///< As its plugin made it.
  Schedule schedule;
  std::span<const Unknown> unknowns;  ///< The parameters, and then the starting values.
  bool is_seeded = false;
  std::span<const InputSeries> inputs;  ///< The linear ones last.
};

/// A model whose state is `own`'s and then the unknowns' z's. Before each step it gives `inner` the
/// parameters' values, any seed, and the inputs with any slopes, in that order after the state.
/// `inner` is null if there are none of these. The result does not outlive what `driving` shows.
std::unique_ptr<Model> drive(std::unique_ptr<Model> inner, const Driving& driving);

}  // namespace dalab::host
