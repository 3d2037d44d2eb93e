#include "static_members.hpp"

#include <fmt/format.h>

namespace enoi {

using namespace dalab;

void StaticMembers::Settings::declare(Options& options) {
  options.add("members", members, "The size of the static ensemble; else all that the files have",
              between(2, 1e6));
  options.choose("ensemble", source,
                 "Usually that of an offline model's files, and else states of a free run; or the "
                 "prior's members",
                 {"usual", "climate", "prior"});
  options.add("spacing_steps", spacing_steps, "For a free run: the steps between members; else 100",
              at_least(1));
  options.add("spinup_steps", spinup_steps, "For a free run: the steps before the first; else 2000",
              at_least(0));
}

StaticMembers::StaticMembers(const Settings& settings, const Context& context) : context_(context) {
  using Source = Settings::Source;
  const auto* stored = find<StoredEnsemble>(context.model());
  if (stored != nullptr && settings.source == Source::climate)
    throw OptionError("ensemble",
                      "cannot be a free run of an offline model; give 'static' in [model]");
  if (settings.source == Source::usual) files_ = find<StaticEnsemble>(context.model());
  const std::size_t most = files_ != nullptr   ? files_->static_members()
                           : stored != nullptr ? stored->members()
                                               : 0;
  if (most == 1)
    throw OptionError(
        "plugin",
        "is enoi, which needs an ensemble beside the single state; give 'static' in [model]");
  if (most == 0 && !settings.members)
    throw OptionError("members", "is needed: the size of the static ensemble");
  count_ = settings.members.value_or(most);
  if (most > 0 && count_ > most)
    throw OptionError("members", fmt::format("is {}, but the files have only {}", count_, most));
  if (stored == nullptr && settings.source != Source::prior) {
    climate_ = {count_, settings.spacing_steps.value_or(100), settings.spinup_steps.value_or(2000)};
  } else if (settings.spacing_steps || settings.spinup_steps) {
    throw OptionError(settings.spacing_steps ? "spacing_steps" : "spinup_steps",
                      "has a meaning only for a free run");
  }
}

void StaticMembers::read(const Prior& prior, std::size_t member, Span state) const {
  if (files_ != nullptr) return files_->read_static(member, state);
  climate_ ? copy(climate_->states(context_)[member], state) : prior.member(member, state);
}

}  // namespace enoi
