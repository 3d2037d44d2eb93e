#include <fmt/format.h>

#include "dalab/kit/space/stencils.hpp"
#include "dalab/plugin.hpp"

namespace {

using namespace dalab;

class Points final : public StencilOperator {
 public:
  struct Settings {
    std::vector<std::string> variables;
    std::vector<std::int64_t> indices;
    std::optional<std::size_t> stride;
    std::optional<std::size_t> offset;
    Vector locations;
    Transformation transformation;

    void declare(Options& options) {
      options.add("variable", variables,
                  "A variable, or a list, within which the other keys count; else the state");
      options.add("indices", indices, "The values to observe, counted from 0", at_least(0));
      options.add("stride", stride, "Observes every so many values; without a choice, all",
                  at_least(1));
      options.add("offset", offset, "The first index of a stride; else 0", at_least(0));
      options.add("locations", locations, "Places to interpolate linearly to");
      transformation.declare(options);
    }
  };

  Points(const Settings& settings, Context& context)
      : StencilOperator(settings.transformation, context), finder_(context.model()) {
    const std::vector<std::string> keys = choices_made(settings);
    if (!context.sites().empty()) {
      if (!keys.empty())
        throw OptionError(keys[0], "cannot be given with a file, whose rows say where");
      add_from_file(context.sites(), settings.variables);
      return;
    }
    if (keys.size() > 1) throw OptionError(keys[1], "cannot be given with '" + keys[0] + "'");
    if (settings.variables.empty()) add_chosen(settings, "");
    for (const std::string& variable : settings.variables) add_chosen(settings, variable);
  }

 private:
  static std::vector<std::string> choices_made(const Settings& settings) {
    std::vector<std::string> keys;
    if (!settings.indices.empty()) keys.emplace_back("indices");
    if (settings.stride || settings.offset)
      keys.emplace_back(settings.stride ? "stride" : "offset");
    if (!settings.locations.empty()) keys.emplace_back("locations");
    return keys;
  }

  void add(const Site& site) {
    const Stencil stencil = finder_.stencil(site);
    if (!stencil.declined.empty())
      throw std::invalid_argument(fmt::format("a place has no value, {}", stencil.declined));
    add_site(stencil);
  }

  void add_from_file(std::span<const Site> sites, const std::vector<std::string>& variables) {
    if (variables.size() > 1) throw OptionError("variable", "cannot be a list with a file");
    for (std::size_t number = 0; number < sites.size(); ++number) {
      Site site = sites[number];
      if (!variables.empty()) {
        if (!site.variable.empty()) throw OptionError("variable", "is given by the file already");
        site.variable = variables[0];
      }
      try {
        add_site(finder_.stencil(site));
      } catch (const std::invalid_argument& error) {
        throw SiteError(number, error.what());
      }
    }
  }

  void add_chosen(const Settings& settings, const std::string& variable) {
    std::string key = "variable";
    try {
      const std::size_t count = finder_.variable(variable).size;
      key = "indices";
      for (const std::int64_t index : settings.indices) add({index, variable});
      key = "locations";
      for (const double x : settings.locations) add({std::nullopt, variable, {.x = x}});
      if (!settings.indices.empty() || !settings.locations.empty()) return;
      key = "offset";
      std::size_t index = settings.offset.value_or(0);
      do {
        add({static_cast<std::int64_t>(index), variable});
        index += settings.stride.value_or(1);
      } while (index < count);
    } catch (const std::invalid_argument& error) {
      throw OptionError(key, fmt::format("does not fit: {}", error.what()));
    }
  }

  SiteFinder finder_;
};

}  // namespace

DALAB_PLUGIN(Points, "points", "Values of the state, by index or interpolated to a location");
