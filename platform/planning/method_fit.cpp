#include "planning/method_fit.hpp"

#include <fmt/format.h>

#include "dalab/kit/files/text.hpp"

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

void check_laws(Entry& entry, Listener& listener) {
  std::vector<std::string> names;
  for (std::size_t number = 0; number < entry.uses.size(); ++number) {
    const ObservationGroup& group = entry.world->groups()[number];
    if (!group.law() || entry.uses[number].use != GroupUse::Use::active) continue;
    if (entry.uses[number].error_scale != 1)
      throw OptionError("observations." + group.name() + ".error_scale",
                        "needs normal errors with no 'error_fraction'");
    names.push_back("'" + group.name() + "'");
  }
  if (names.empty() || entry.traits.baseline || entry.traits.laws == MethodTraits::Laws::exact)
    return;
  if (entry.traits.laws == MethodTraits::Laws::refused)
    throw OptionError("plugin", fmt::format("is {}, which takes only normal errors of a fixed "
                                            "size, unlike those of {}",
                                            entry.plugin(), join(names)));
  entry.approximation = fmt::format(
      "{} takes the errors of {} for normal ones, with the mean and the variance that they have "
      "about its forecast.",
      entry.label(), join(names));
  listener.warn(entry.approximation);
}

}  // namespace

void check_fit(Entry& entry, const Borrowed& borrowed, Listener& listener) {
  check_noise(entry, borrowed, listener);
  check_drift(entry, borrowed);
  check_laws(entry, listener);
}

}  // namespace dalab::host
