#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "dalab/kit/algebra/vectors.hpp"
#include "dalab/kit/files/text.hpp"
#include "dalab/kit/space/fields.hpp"
#include "dalab/plugin.hpp"
#include "network.hpp"

namespace sphere {
namespace {

using namespace dalab;
using Term = FieldGrid::Term;

/// Any field of a gridded model, anywhere: interpolated in the map, and linearly between levels.
class Observer final : public ObservationOperator, public ObservationAdjoint, public Moving {
 public:
  using Needs = dalab::Needs<Gridded>;

  struct Settings {
    std::vector<std::string> variables;
    Vector levels;
    Vector weights;
    Network network;

    void declare(Options& options) {
      options.add("variable", variables, "A field of the model, or a list; else its first");
      options.add("level", levels,
                  "From 0 at the top, whole or not, or a list; else each of the field's");
      options.add("weights", weights,
                  "In place of a level: a weight for each of the field's levels");
      network.declare(options);
    }
  };

  Observer(const Settings& settings, Context& context)
      : settings_(settings), model_(context.model()), points_(model_.all()[0].grid->points()) {
    if (!settings.weights.empty() && !settings.levels.empty())
      throw OptionError("weights", "cannot be given with 'level'");
    context.sites().empty() ? add_network() : add_file(context.sites());
  }

  std::size_t size() const override { return sites_.size(); }
  std::size_t period() const override { return settings_.network.period.value_or(1); }
  Location location(std::size_t site) const override { return sites_[site].location; }
  std::string_view variable(std::size_t site) const override {
    return model_.all()[sites_[site].field].name;
  }

  std::string_view unit(std::size_t site) const override {
    return settings_.weights.empty() ? model_.all()[sites_[site].field].unit : "";
  }
  std::string_view declined(std::size_t site) const override { return sites_[site].declined; }

  void observe(ConstSpan state, double /*time*/, SiteNumbers sites, Span values) const override {
    for (const std::size_t field : fields_) {
      const Scratch scratch(points_ * levels_of(field).size());
      const Span maps = scratch.span();
      model_.values(field, state, maps);
      for (std::size_t i = 0; i < sites.size(); ++i) {
        if (sites_[sites[i]].field != field) continue;
        double total = 0;
        each_term(sites_[sites[i]],
                  [&](std::size_t at, double weight) { total += weight * maps[at]; });
        values[i] = total;
      }
    }
  }

  void tangent(ConstSpan /*state*/, double time, SiteNumbers sites, ConstSpan perturbation,
               Span values) const override {
    observe(perturbation, time, sites, values);
  }

  void adjoint(ConstSpan /*state*/, double /*time*/, SiteNumbers sites, ConstSpan weights,
               Span gradient) const override {
    const Scratch own(gradient.size());
    for (const std::size_t field : fields_) {
      const Scratch scratch(points_ * levels_of(field).size());
      const Span maps = scratch.span();
      fill(maps, 0);
      for (std::size_t i = 0; i < sites.size(); ++i) {
        if (sites_[sites[i]].field != field) continue;
        each_term(sites_[sites[i]],
                  [&](std::size_t at, double weight) { maps[at] += weight * weights[i]; });
      }
      model_.values_adjoint(field, maps, own.span());
      add(gradient, 1, own.span());
    }
  }

 private:
  struct Own {
    std::size_t field;
    Location location;
    std::shared_ptr<const std::vector<Term>> stencil;  ///< In a map. A column's sites share it.
    Vector by_level;
    std::string_view declined{};
  };

  ConstSpan levels_of(std::size_t field) const {
    return model_.all()[field].grid->description().levels.values;
  }

  template <class Visit>
  void each_term(const Own& site, Visit visit) const {
    for (std::size_t level = 0; level < site.by_level.size(); ++level) {
      if (site.by_level[level] == 0) continue;
      for (const auto& [at, weight] : *site.stencil)
        visit(level * points_ + at, site.by_level[level] * weight);
    }
  }

  // These throw `std::invalid_argument`.
  void add_site(std::size_t field, Location at) {
    const ModelFields::Field& own = model_.all()[field];
    const ConstSpan levels = levels_of(field);
    const std::string_view name = own.name;
    Vector by_level = settings_.weights;
    if (by_level.empty()) {
      if (std::isnan(at.level) && levels.size() == 1) at.level = levels[0];
      if (std::isnan(at.level))
        throw std::invalid_argument(fmt::format("'{}' needs a level, or 'weights'", name));
      if (at.level < levels.front() || at.level > levels.back()) {
        throw std::invalid_argument(fmt::format(
            "the level is {:.6g}, but those of '{}' run from {} to {}{}", at.level, name,
            levels.front(), levels.back(),
            at.level >= 50 ? "; a file may have a column 'pressure' in its place" : ""));
      }
      by_level.resize(levels.size());
      for (const auto& [level, weight] : own.grid->vertical(at.level)) by_level[level] = weight;
    } else {
      if (by_level.size() != levels.size() || norm(by_level) == 0)
        throw OptionError(
            "weights", fmt::format("must be {} numbers for '{}', not all 0", levels.size(), name));
      if (!std::isnan(at.level))
        throw std::invalid_argument("there is a level here, and the experiment gives 'weights'");
      Vector sizes;
      for (const double weight : by_level) sizes.push_back(std::abs(weight));
      at.level = dot(sizes, levels) / sum(sizes);
    }
    const bool is_below_last = !sites_.empty() && sites_.back().stencil &&
                               sites_.back().field == field && sites_.back().location.x == at.x &&
                               sites_.back().location.y == at.y;
    auto stencil =
        is_below_last
            ? sites_.back().stencil
            : std::make_shared<const std::vector<Term>>(own.grid->horizontal(at, own.is_wind));
    sites_.push_back({field, at, std::move(stencil), std::move(by_level)});
    if (std::ranges::count(fields_, field) == 0) fields_.push_back(field);
  }

  void add_network() {
    std::vector<std::size_t> fields;
    const char* key = "variable";
    try {
      for (const std::string& name : settings_.variables) fields.push_back(model_.number_of(name));
      if (fields.empty()) fields = {0};
      key = "level";
      for (const auto& places : settings_.network.places()) {
        for (const Location& place : places) {
          for (const std::size_t field : fields) add_column(field, place);
        }
      }
    } catch (const std::invalid_argument& problem) {
      throw OptionError(key, fmt::format("does not fit: {}", problem.what()));
    }
  }

  void add_column(std::size_t field, const Location& place) {
    if (!settings_.weights.empty()) return add_site(field, {place.x, place.y, NAN});
    for (const double level : settings_.levels.empty() ? levels_of(field) : settings_.levels)
      add_site(field, {place.x, place.y, level});
  }

  void add_file(std::span<const Site> sites) {
    if (const std::string key = settings_.network.given_key(); !key.empty())
      throw OptionError(key, "cannot be given with a file, which says where it observes");
    if (settings_.variables.size() > 1 || settings_.levels.size() > 1)
      throw OptionError(settings_.levels.size() > 1 ? "level" : "variable",
                        "must be a single one with a file");
    for (std::size_t i = 0; i < sites.size(); ++i) {
      try {
        add_file_site(sites[i]);
      } catch (const std::invalid_argument& problem) {
        throw SiteError(i, problem.what());
      }
    }
  }

  void add_file_site(Site site) {
    if (!site.location.known()) throw std::invalid_argument("'lat' and 'lon' are needed");
    if (site.variable.empty() == settings_.variables.empty())
      throw std::invalid_argument(
          "the 'variable' must be given once: in the file, or in the experiment");
    if (!settings_.levels.empty()) {
      if (!std::isnan(site.location.level))
        throw std::invalid_argument("there is a level here, and in the experiment too");
      site.location.level = settings_.levels[0];
    }
    const std::size_t field =
        model_.number_of(site.variable.empty() ? settings_.variables[0] : site.variable);
    const ConstSpan levels = levels_of(field);
    const double level = site.location.level;
    // A level far beyond them is a pressure in the wrong column.
    const bool is_unplaced = std::isnan(level)
                                 ? levels.size() > 1
                                 : level < levels.front() || (level > levels.back() && level < 50);
    if (is_unplaced && settings_.weights.empty() && settings_.levels.empty()) {
      sites_.push_back(
          {field,
           site.location,
           nullptr,
           {},
           std::isnan(level) ? "having no level" : "being above or below the field's levels"});
      return;
    }
    add_site(field, site.location);
  }

  Settings settings_;
  ModelFields model_;
  std::size_t points_;
  std::vector<Own> sites_;
  std::vector<std::size_t> fields_;
};

}  // namespace
}  // namespace sphere

DALAB_PLUGIN(sphere::Observer, "sphere",
             "A gridded model's fields at any latitude, longitude and level");
