// [tune]: runs a method, scales its assumed errors as a diagnostic advises, and runs it again.
#pragma once

#include "results/comparison.hpp"

namespace dalab::host {

struct Tuned {
  Node verification;   ///< An experiment with the method as it was and as tuned, on a fresh seed.
  std::string toml;    ///< The tuned errors, to paste into an experiment.
  std::string rounds;  ///< As CSV.
};

/// Any diagnostic can advise, by a metric `error_factor.GROUP`. Rounds are run among the folder's
/// checkpoints, so that they are resumed too.
Tuned tune(const Plan& plan, Runtime& runtime, const ResultFolder& results);

/// Whether the gain is significant, in words. The first two rows are the verification's.
std::string tuning_verdict(std::span<const StoredRow> rows);

}  // namespace dalab::host
