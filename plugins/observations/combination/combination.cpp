#include <fmt/format.h>

#include <algorithm>

#include "dalab/kit/files/table.hpp"
#include "dalab/kit/space/stencils.hpp"
#include "dalab/plugin.hpp"

namespace {

using namespace dalab;

class Combination final : public StencilOperator {
 public:
  struct Settings {
    PerVariable weights;
    std::optional<InputFile> matrix;
    Vector locations;
    Transformation transformation;

    void declare(Options& options) {
      options.add("matrix", matrix, "A CSV file with a row of weights for each site");
      constexpr std::string_view help =
          "A table by variable, for a site at each of their points; or a list, for one site";
      matrix ? options.add("weights", weights, help) : options.require("weights", weights, help);
      options.add("locations", locations,
                  "Of the sites; else that which a site's terms share, or none");
      transformation.declare(options);
    }
  };

  Combination(const Settings& settings, Context& context)
      : StencilOperator(settings.transformation, context) {
    const Model& model = context.model();
    if (settings.matrix && !settings.weights.values.empty()) {
      throw OptionError("weights", "cannot be given with 'matrix'");
    }
    std::vector<Stencil> stencils = settings.weights.names.empty()
                                        ? from_rows(settings, context)
                                        : by_variable(settings.weights, model);
    if (!settings.locations.empty() && settings.locations.size() != stencils.size()) {
      throw OptionError("locations",
                        fmt::format("must have one for each of the {} sites", stencils.size()));
    }
    for (const std::size_t site : numbered_sites(context.sites(), stencils.size())) {
      Stencil& stencil = stencils[site];
      stencil.location = settings.locations.empty() ? shared_location(stencil, model)
                                                    : Location{settings.locations[site]};
      add_site(stencil);
    }
  }

 private:
  static std::vector<Stencil> from_rows(const Settings& settings, const Context& context) {
    Matrix rows;
    if (settings.matrix) {
      rows = Table(settings.matrix->path, [&](std::string_view message) {
               context.warn(message);
             }).numbers();
    } else {
      rows.append(settings.weights.expand(context.model(), "weights"));
    }
    if (rows.columns() != context.model().size()) {
      throw OptionError("matrix", fmt::format("has {} columns, but the model's state has {} values",
                                              rows.columns(), context.model().size()));
    }
    std::vector<Stencil> stencils(rows.rows());
    for (std::size_t site = 0; site < rows.rows(); ++site) {
      for (std::size_t i = 0; i < rows.columns(); ++i) {
        if (rows[site][i] != 0) stencils[site].terms.push_back({i, rows[site][i]});
      }
    }
    return stencils;
  }

  static std::vector<Stencil> by_variable(const PerVariable& weights, const Model& model) {
    const SiteFinder finder(model);
    std::vector<Stencil> stencils(finder.variable(weights.names[0]).size);
    for (std::size_t term = 0; term < weights.names.size(); ++term) {
      const Variable variable = finder.variable(weights.names[term]);
      if (variable.size != stencils.size())
        throw OptionError("weights", "must name variables of one size");
      for (std::size_t i = 0; i < variable.size; ++i) {
        stencils[i].terms.push_back({variable.offset + i, weights.values[term]});
      }
    }
    return stencils;
  }

  static Location shared_location(const Stencil& stencil, const Model& model) {
    const auto* geometry = find<Geometry>(model);
    if (geometry == nullptr || stencil.terms.empty()) return Location::nowhere();
    const Location first = geometry->locations()[stencil.terms[0].index];
    const bool shared = std::ranges::all_of(stencil.terms, [&](const Term& term) {
      const Location& at = geometry->locations()[term.index];
      return at.x == first.x && at.y == first.y;
    });
    return shared ? first : Location::nowhere();
  }
};

}  // namespace

DALAB_PLUGIN(Combination, "combination", "Weighted sums of the state's values");
