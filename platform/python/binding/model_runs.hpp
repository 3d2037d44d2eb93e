#pragma once

#include "dalab/context.hpp"
#include "dalab/diagnostic.hpp"
#include "python/binding/calls.hpp"

namespace dalab::python {

/// A model that Python can run, forwards and in its derivatives, and perhaps the truth.
struct ModelRuns {
  const Model* model = nullptr;  ///< Null once the call that lent it is over.
  Schedule schedule;
  const Truth* truth = nullptr;
  std::shared_ptr<const void> owner{};
};

}  // namespace dalab::python
