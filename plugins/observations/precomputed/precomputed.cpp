#include <algorithm>
#include <stdexcept>

#include "dalab/kit/space/stencils.hpp"
#include "dalab/plugin.hpp"

namespace {

using namespace dalab;

/// Stands for an operator that another program has applied to each member already.
class Precomputed final : public ObservationOperator, public MemberValues {
 public:
  struct Settings {
    void declare(Options& /*options*/) {}
  };

  Precomputed(const Settings& /*settings*/, Context& context) : sites_(context.sites()) {
    if (sites_.empty() || sites_[0].members.empty())
      throw OptionError("plugin", "needs a 'file', and member_values = true");
    SiteFinder finder(context.model());
    const std::vector<Variable> variables = variables_of(context.model());
    for (const Site& site : sites_) {
      if (site.members.size() != members())
        throw SiteError(locations_.size(),
                        "there are values of " + std::to_string(site.members.size()) +
                            " members here, and of " + std::to_string(members()) + " before");
      try {
        locations_.push_back(locate(
            finder, site, std::ranges::count(variables, site.variable, &Variable::name) > 0));
      } catch (const std::invalid_argument& error) {
        throw SiteError(locations_.size(), error.what());
      }
    }
  }

  std::size_t size() const override { return sites_.size(); }
  Location location(std::size_t site) const override { return locations_[site]; }
  std::string_view variable(std::size_t site) const override { return sites_[site].variable; }

  void observe(ConstSpan /*state*/, double /*time*/, SiteNumbers /*sites*/,
               Span /*values*/) const override {
    throw std::runtime_error(
        "a group with 'member_values' has no operator to observe another state with");
  }

  std::size_t members() const override { return sites_[0].members.size(); }

  void values_of(std::size_t member, SiteNumbers sites, Span values) const override {
    for (std::size_t i = 0; i < sites.size(); ++i) values[i] = sites_[sites[i]].members[member];
  }

 private:
  /// A variable of the model knows best where a level is, in whatever coordinate it is given.
  static Location locate(SiteFinder& finder, const Site& site, bool is_of_model) {
    if (site.index) return finder.stencil(site).location;
    if (!site.location.known()) return Location::nowhere();
    if (is_of_model && site.vertical != nullptr) {
      if (const Stencil stencil = finder.stencil(site); !stencil.terms.empty())
        return stencil.location;
    }
    return finder.place_of(site);
  }

  std::span<const Site> sites_;
  std::vector<Location> locations_;
};

}  // namespace

DALAB_PLUGIN(Precomputed, "precomputed",
             "Each member's value as the file has it, for any instrument");
