#include "dalab/kit/authoring/bounds.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace dalab {

void Bounds::Settings::declare(Options& options) {
  options.add("low", low, "The lowest values; a table may leave variables out");
  options.add("high", high, "The highest values");
}

void Bounds::declare(Options& options, std::optional<Settings>& settings) {
  options.add("bounds", settings,
              "Clips each analysis to these and to the model's own; {} for the latter alone");
}

Bounds::Bounds(const std::optional<Settings>& settings, const Context& context)
    : state_size_(context.state_size()) {
  if (!settings) return;
  set(*settings, context.model(), [&](const PerVariable& given, const char* key, double open) {
    return given.expand(context, key, open, open);
  });
  for (std::size_t i = state_size_; i < low_.size(); ++i) {
    if (context.is_transformed(i) && (std::isfinite(low_[i]) || std::isfinite(high_[i])))
      throw OptionError("bounds",
                        "cannot hold a parameter whose prior is not normal; that has its own");
  }
}

Bounds::Bounds(const std::optional<Settings>& settings, const Model& model)
    : state_size_(model.size()) {
  if (!settings) return;
  set(*settings, model, [&](const PerVariable& given, const char* key, double open) {
    return given.expand(model, key, open);
  });
}

void Bounds::set(const Settings& settings, const Model& model, Expand expand) {
  if (find<Gridded>(model) != nullptr) {
    throw OptionError("bounds", "cannot hold a model whose state is not its fields");
  }
  low_ = expand(settings.low.value_or(PerVariable{{-HUGE_VAL}, {}}), "bounds.low", -HUGE_VAL);
  high_ = expand(settings.high.value_or(PerVariable{{HUGE_VAL}, {}}), "bounds.high", HUGE_VAL);
  bool binds = false;
  for (const Variable& variable : variables_of(model)) {
    for (std::size_t i = variable.offset; i < variable.offset + variable.size; ++i) {
      low_[i] = std::max(low_[i], variable.low);
      high_[i] = std::min(high_[i], variable.high);
      binds = binds || std::isfinite(low_[i]) || std::isfinite(high_[i]);
      if (low_[i] < high_[i]) continue;
      throw OptionError("bounds", fmt::format("leave '{}' no room, between {} and {}",
                                              variable.name, low_[i], high_[i]));
    }
  }
  if (!binds) throw OptionError("bounds", "needs 'low' or 'high', since the model has none");
}

bool Bounds::excludes(ConstSpan state) const {
  for (std::size_t i = 0; i < low_.size(); ++i) {
    if (state[i] < low_[i] || state[i] > high_[i]) return true;
  }
  return false;
}

std::size_t Bounds::clip(MatrixView states, std::span<const std::uint32_t> places) const {
  std::size_t moved = 0;
  for (std::size_t row = 0; is_on() && row < states.rows; ++row) {
    for (std::size_t column = 0; column < states.columns; ++column) {
      const std::size_t i = places.empty() ? column : places[column];
      double& value = states[row][column];
      // An infinity is left for the host to find: it is a blow-up, and no overshoot.
      if (!(value < low_[i] || value > high_[i]) || std::isinf(value)) continue;
      value = std::clamp(value, low_[i], high_[i]);
      if (i < state_size_) ++moved;
    }
  }
  return moved;
}

}  // namespace dalab
