// Correlations in space, each by its square root. They serve any thread.
#pragma once

#include <memory>

#include "dalab/covariance.hpp"
#include "dalab/kit/space/fields.hpp"
#include "dalab/kit/space/localization.hpp"
#include "dalab/options.hpp"

namespace dalab {

using CorrelationPtr = std::shared_ptr<const Covariance>;

/// The weights of `support` between distinct locations, exactly. On an evenly spaced grid, masked
/// or not, it takes Fourier transforms; elsewhere a sparse Cholesky factor. Throws
/// `std::invalid_argument`.
DALAB_API CorrelationPtr tapered_correlation(const Space& space,
                                             std::span<const Location> locations,
                                             const Localization& support);

/// Four steps of implicit diffusion among each level's unmasked cells, scaled to a variance of 1
/// (Mirouze and Weaver 2010). In open water it has the curvature of exp(-d^2 / 2 length^2) at 0.
/// Between levels it has the vertical weights of `support`.
DALAB_API CorrelationPtr diffusion_correlation(const FieldGrid& grid, double length,
                                               const Localization& support);

/// A covariance in which each variable is correlated with itself in space, and not with the others.
class DALAB_API SpatialCovariance : public Covariance, public KnownDeviations {
 public:
  struct Settings {
    PerVariable std;
    double length_scale = 0;
    std::optional<double> vertical_length_scale;

    /// `meaning` is the help for `length_scale`.
    void declare(Options& options, std::string_view meaning);
  };

  SpatialCovariance(const Settings& settings, const Model& model);

  void prepare() override;
  std::size_t control_size() const override { return control_size_; }
  void root(ConstSpan control, Span state) const override;
  void root_adjoint(ConstSpan state, Span control) const override;
  ConstSpan known_deviations() const override { return deviations_; }

 protected:
  /// Of the `number`th variable. It is not asked for one with no location, nor again for the same
  /// locations.
  virtual CorrelationPtr correlation_of(std::size_t number,
                                        std::span<const Location> locations) const = 0;

  const Geometry& geometry;
  Localization support;

 private:
  struct Block {
    Variable variable;
    CorrelationPtr correlation;  ///< Null for the identity.
    std::size_t control_size() const {
      return correlation ? correlation->control_size() : variable.size;
    }
  };

  std::vector<Location> locations_of(std::size_t number) const;

  const FieldGrids* grids_;
  std::vector<Block> blocks_;
  Vector deviations_;
  std::size_t control_size_ = 0;
};

}  // namespace dalab
