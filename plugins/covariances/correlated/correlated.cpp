#include <fmt/format.h>

#include "dalab/kit/algebra/vectors.hpp"
#include "dalab/kit/space/correlation.hpp"
#include "dalab/plugin.hpp"

namespace {

using namespace dalab;

/// Each variable is correlated with itself in space, and not with the others.
class Correlated final : public Covariance {
 public:
  using Needs = dalab::Needs<Geometry>;

  struct Settings {
    PerVariable std;
    double length_scale = 0;
    std::optional<double> vertical_length_scale;

    void declare(Options& options) {
      options.require("std", std, "The standard deviation", at_least(0));
      options.require("length_scale", length_scale,
                      "L: the correlation is close to exp(-d^2 / 2L^2), and zero from 3.65 L on",
                      positive);
      options.add("vertical_length_scale", vertical_length_scale,
                  "The same in levels; without it, levels are uncorrelated", positive);
    }
  };

  Correlated(const Settings& settings, Context& context)
      : geometry_(require<Geometry>(context.model())),
        variables_(variables_of(context.model())),
        deviations_(settings.std.expand(context.model(), "std")),
        support_{Taper::gaspari_cohn, settings.length_scale * radius_per_length_scale,
                 settings.vertical_length_scale.value_or(1e-100) * radius_per_length_scale} {
    const double largest = SparseCorrelation::largest_radius(geometry_.space());
    if (support_.radius > largest) {
      throw OptionError("length_scale",
                        fmt::format("is {}, but must be below {:.4g}, or the correlation would "
                                    "reach more than half way round",
                                    settings.length_scale, largest / radius_per_length_scale));
    }
  }

  void prepare() override {
    for (const Variable& variable : variables_) {
      const auto locations = geometry_.locations().subspan(variable.offset, variable.size);
      auto& block = blocks_.emplace_back();
      if (locations[0].known()) block.emplace(geometry_.space(), locations, support_);
    }
  }

  std::size_t control_size() const override { return deviations_.size(); }

  void root(ConstSpan control, Span state) const override {
    apply(&SparseCorrelation::root, control, state);
    for (std::size_t i = 0; i < state.size(); ++i) state[i] *= deviations_[i];
  }

  void root_adjoint(ConstSpan state, Span control) const override {
    const Scratch scaled(state.size());
    for (std::size_t i = 0; i < state.size(); ++i) scaled.span()[i] = state[i] * deviations_[i];
    apply(&SparseCorrelation::root_adjoint, scaled.span(), control);
  }

 private:
  void apply(void (SparseCorrelation::*product)(ConstSpan, Span) const, ConstSpan in,
             Span out) const {
    for (std::size_t i = 0; i < variables_.size(); ++i) {
      const ConstSpan from = in.subspan(variables_[i].offset, variables_[i].size);
      const Span to = out.subspan(variables_[i].offset, variables_[i].size);
      if (const auto& block = blocks_[i]) {
        ((*block).*product)(from, to);
      } else {
        copy(from, to);
      }
    }
  }

  const Geometry& geometry_;
  std::vector<Variable> variables_;
  Vector deviations_;
  Localization support_;
  std::vector<std::optional<SparseCorrelation>> blocks_;  ///< None for a variable with no location.
};

}  // namespace

DALAB_PLUGIN(Correlated, "correlated", "Errors with a length scale on the model's geometry");
