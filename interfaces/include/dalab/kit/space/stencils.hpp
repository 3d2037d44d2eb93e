// Observations that are weighted sums of the state's values, perhaps transformed.
#pragma once

#include "dalab/context.hpp"
#include "dalab/kit/space/fields.hpp"

namespace dalab {

using Term = FieldGrid::Term;

struct Stencil {
  std::vector<Term> terms;
  Location location = Location::nowhere();
  std::string_view variable;    ///< Must outlive the operator.
  std::string_view declined{};  ///< Why there are no terms, if there are none.
  std::string_view unit{};      ///< Of the variable, if the model declares it.
};

/// Turns a `Site` into the values that it is made of.
class DALAB_API SiteFinder {
 public:
  explicit SiteFinder(const Model& model);

  /// Throws `std::invalid_argument`, with a message for the user, if there is no such site.
  Variable variable(std::string_view name) const;
  Stencil stencil(const Site& site);
  Stencil stencil(const Site& site, const FieldGrid::Footprint& footprint);

  /// The `number`th value of a variable, or of the state. A site's `index` is the same, unless the
  /// model was read from a file that has masked values too.
  Stencil stencil_of_value(std::string_view name, std::size_t number);

  /// A site's place, with its level in the coordinate of the model's locations; NaN if it has no
  /// level that can be put so.
  Location place_of(const Site& site);

  /// The grid on which a variable is interpolated, and where its values start in the state.
  struct Target {
    FieldGrid grid;
    std::size_t offset;
  };
  Target target(std::string_view name);

  /// Whether dalab interpolates the variable, and needs more than an x for that.
  bool is_across(std::string_view name);

 private:
  std::optional<std::size_t> element(const Site& site);
  void interpolate(const Site& site, const FieldGrid::Footprint& footprint, Stencil& stencil);
  void label(Stencil& stencil, std::size_t value) const;
  const ModelFields& fields();

  const Model& model_;
  const Geometry* geometry_;
  const FieldGrids* grids_;
  const Interpolation* interpolation_;
  std::vector<Variable> variables_;
  std::optional<ModelFields> fields_;
  std::optional<FieldGrid> whole_;
};

/// For an operator with `count` sites of its own: those that a file's rows choose by their `index`,
/// or all if there is no file. Throws a `SiteError`.
DALAB_API std::vector<std::size_t> numbered_sites(std::span<const Site> file_sites,
                                                  std::size_t count);

/// An operator to derive from: its constructor adds the sites.
class DALAB_API StencilOperator : public ObservationOperator, public ObservationAdjoint {
 public:
  enum class Transform { none, log, log10, sqrt, square, abs, exp };

  struct Transformation {
    Transform function = Transform::none;
    std::optional<bool> transform_file;

    void declare(Options& options);
  };

  StencilOperator(const Transformation& transformation, const Context& context);

  double convert(double file_value) const override;
  std::size_t size() const override { return locations_.size(); }
  Location location(std::size_t site) const override { return locations_[site]; }
  std::string_view variable(std::size_t site) const override {
    return labels_[label_of_[site]].variable;
  }
  std::string_view declined(std::size_t site) const override {
    return labels_[label_of_[site]].declined;
  }
  std::string_view unit(std::size_t site) const override {
    return transform_ == Transform::none || converts_ ? labels_[label_of_[site]].unit : "";
  }

  void observe(ConstSpan state, double time, SiteNumbers sites, Span values) const override;
  void tangent(ConstSpan state, double time, SiteNumbers sites, ConstSpan perturbation,
               Span values) const override;
  void adjoint(ConstSpan state, double time, SiteNumbers sites, ConstSpan weights,
               Span gradient) const override;

 protected:
  void add_site(const Stencil& stencil);

 private:
  struct Label {
    std::string_view variable;
    std::string_view declined;
    std::string_view unit;

    bool operator==(const Label&) const = default;
  };

  double sum(std::size_t site, ConstSpan state) const;
  double slope(std::size_t site, ConstSpan state) const;

  Transform transform_;
  bool converts_;
  std::vector<Term> terms_;
  std::vector<std::size_t> starts_{0};
  std::vector<Location> locations_;
  /// Each variable and reason to decline that occurs, and each site's place among them.
  std::vector<Label> labels_;
  std::vector<std::uint32_t> label_of_;
  bool direct_ = true;    ///< Every site is one value as it stands.
  bool in_order_ = true;  ///< And that is the value of its own number.
};

}  // namespace dalab
