#include <fmt/format.h>

#include "dalab/kit/space/grid_correlation.hpp"
#include "dalab/plugin.hpp"

namespace {

using namespace dalab;

class Diffusion final : public SpatialCovariance {
 public:
  using Needs = dalab::Needs<Geometry>;

  struct Settings : SpatialCovariance::Settings {
    void declare(Options& options) {
      SpatialCovariance::Settings::declare(options,
                                           "L: in open water the correlation falls as exp(-d^2 / "
                                           "2L^2) at first, and more slowly farther off");
    }
  };

  Diffusion(const Settings& settings, Context& context)
      : SpatialCovariance(settings, context.model()),
        fields_(context.model()),
        length_(settings.length_scale) {
    constexpr std::size_t most_points = 4'000'000;
    for (const ModelFields::Field& field : fields_.all()) {
      if (geometry.locations()[field.offset].known() &&
          (!field.grid || field.grid->size() != field.size))
        throw OptionError(
            "plugin", fmt::format("needs a grid, and '{}' has values with no location of their own",
                                  field.name));
      if (field.grid && field.grid->points() > most_points)
        throw OptionError(
            "plugin", fmt::format("serves up to {} points on a level, and '{}' has {}", most_points,
                                  field.name, field.grid->points()));
    }
  }

 private:
  CorrelationPtr correlation_of(std::size_t number,
                                std::span<const Location> /*locations*/) const override {
    return diffusion_correlation(*fields_.all()[number].grid, length_, support);
  }

  ModelFields fields_;
  double length_;
};

}  // namespace

DALAB_PLUGIN(Diffusion, "diffusion",
             "Errors with a length scale that do not reach across land, on any grid");
