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
      grids_(find<FieldGrids>(model)),
      deviations_(settings.std.expand(model, "std")),
      control_size_(model.size()) {
  for (const Variable& variable : variables_of(model)) blocks_.push_back({variable, nullptr});
}

// Levels that differ from column to column count by their typical values, so that the correlation
// follows them.
std::vector<Location> SpatialCovariance::locations_of(std::size_t number) const {
  const Variable& variable = blocks_[number].variable;
  const auto grid = grids_ != nullptr ? grids_->field_grid(number) : std::nullopt;
  if (grid && grid->levels() > 1) {
    FieldGrid::Description flat = grid->description();
    flat.levels.by_point = {};
    return FieldGrid(std::move(flat)).locations();
  }
  const auto own = geometry.locations().subspan(variable.offset, variable.size);
  return {own.begin(), own.end()};
}

void SpatialCovariance::prepare() {
  control_size_ = 0;
  std::vector<std::pair<std::vector<Location>, CorrelationPtr>> made;
  for (std::size_t number = 0; number < blocks_.size(); ++number) {
    const std::vector<Location> own = locations_of(number);
    const auto twin = std::ranges::find_if(made, [&](const auto& other) {
      return std::ranges::equal(std::as_bytes(std::span(own)),
                                std::as_bytes(std::span(other.first)));
    });
    if (own[0].known() && own.size() > 1)
      blocks_[number].correlation =
          twin != made.end() ? twin->second
                             : made.emplace_back(own, correlation_of(number, own)).second;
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
