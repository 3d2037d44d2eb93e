#pragma once

#include "dalab/model.hpp"

namespace dalab::host {

/// The largest state that finite differences serve.
constexpr std::size_t most_differenced = 2000;

/// Gives `model` a tangent and an adjoint by central differences of its step. The adjoint costs two
/// steps for each value, so a large state is refused with an `OptionError` about `derivatives`.
/// The result does not outlive `model`.
std::unique_ptr<Model> with_finite_differences(const Model& model);

}  // namespace dalab::host
