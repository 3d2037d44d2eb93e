#include "planning/method_fit.hpp"

#include <fmt/format.h>

namespace dalab::host {
namespace {

void check_noise(const Entry& entry, const Borrowed& borrowed, Listener& listener) {
  const std::optional<bool>& wanted = entry.method->settings.model_noise;
  if (find<Stochastic>(entry.world->model()) == nullptr) {
    if (wanted.value_or(false))
      throw OptionError("model_noise",
                        "is true, but the model has none, and no input is perturbed");
    return;
  }
  if (borrowed.noise || entry.traits.fixed_prior || !wanted.value_or(true)) return;
  if (wanted)
    throw OptionError("model_noise", "is true, but this method has no members to take it");
  listener.warn(entry.label() +
                ": it has no members to take the model's noise, so each draw is its mean and no "
                "input is perturbed; model_noise = false says that this is meant");
}

void check_drift(const Entry& entry, const Borrowed& borrowed) {
  if (borrowed.drift || entry.traits.baseline) return;
  for (const Unknown& unknown : entry.world->unknowns()) {
    if (unknown.drift > 0)
      throw OptionError("plugin", fmt::format("is {}, which takes no model error, and so cannot "
                                              "let '{}' drift",
                                              entry.plugin(), unknown.name));
  }
}

}  // namespace

void check_fit(Entry& entry, const Borrowed& borrowed, Listener& listener) {
  check_noise(entry, borrowed, listener);
  check_drift(entry, borrowed);
}

}  // namespace dalab::host
