#include <algorithm>

#include "dalab/kit/algebra/vectors.hpp"
#include "dalab/kit/space/grid_correlation.hpp"

namespace dalab {

void SpatialCovariance::Settings::declare(Options& options, std::string_view meaning) {
  options.require("std", std, "The standard deviation", at_least(0));
  options.require("length_scale", length_scale, meaning, positive);
  options.add("vertical_length_scale", vertical_length_scale,
              "The same in levels; without it, levels are uncorrelated", positive);
}

SpatialCovariance::SpatialCovariance(const Settings& settings, const Model& model)
    : geometry(require<Geometry>(model)),
      support{Taper::gaspari_cohn, settings.length_scale * radius_per_length_scale,
              settings.vertical_length_scale.value_or(1e-100) * radius_per_length_scale},
      deviations_(settings.std.expand(model, "std")),
      control_size_(model.size()) {
  for (const Variable& variable : variables_of(model)) blocks_.push_back({variable, nullptr});
}

void SpatialCovariance::prepare() {
  const auto locations_of = [&](const Block& block) {
    return geometry.locations().subspan(block.variable.offset, block.variable.size);
  };
  control_size_ = 0;
  for (std::size_t number = 0; number < blocks_.size(); ++number) {
    const auto own = locations_of(blocks_[number]);
    const auto twin = std::ranges::find_if(blocks_, [&](const Block& other) {
      return other.correlation &&
             std::ranges::equal(std::as_bytes(own), std::as_bytes(locations_of(other)));
    });
    if (own[0].known() && own.size() > 1)
      blocks_[number].correlation =
          twin != blocks_.end() ? twin->correlation : correlation_of(number, own);
    control_size_ += blocks_[number].control_size();
  }
}

void SpatialCovariance::root(ConstSpan control, Span state) const {
  for (const Block& block : blocks_) {
    const Span values = state.subspan(block.variable.offset, block.variable.size);
    const ConstSpan own = control.first(block.control_size());
    block.correlation ? block.correlation->root(own, values) : copy(own, values);
    control = control.subspan(own.size());
  }
  for (std::size_t i = 0; i < state.size(); ++i) state[i] *= deviations_[i];
}

void SpatialCovariance::root_adjoint(ConstSpan state, Span control) const {
  const Scratch scaled(state.size());
  for (std::size_t i = 0; i < state.size(); ++i) scaled.span()[i] = state[i] * deviations_[i];
  for (const Block& block : blocks_) {
    const ConstSpan values = scaled.span().subspan(block.variable.offset, block.variable.size);
    const Span own = control.first(block.control_size());
    block.correlation ? block.correlation->root_adjoint(values, own) : copy(values, own);
    control = control.subspan(own.size());
  }
}

}  // namespace dalab
