// Measures of a perturbation: |x|^2 = x' C x.
#pragma once

#include "dalab/context.hpp"
#include "dalab/covariance.hpp"
#include "dalab/kit/space/places.hpp"

namespace dalab {

/// The values that meet all the conditions that are given.
struct DALAB_API Region {
  std::vector<std::string> variables;
  std::vector<std::int64_t> indices;
  Vector x;
  Vector y;
  Vector level;

  void declare(Options& options);

  bool has_ranges() const { return !x.empty() || !y.empty() || !level.empty(); }

  /// 1 or 0 for each value of the state or, with `on_grid`, of a gridded model's first field.
  /// Throws an `OptionError` about `key`.
  Vector mask(const Model& model, const std::string& key, bool on_grid) const;
};

/// It leaves out an estimated parameter, unless its weights or its region name that.
class DALAB_API Norm {
 public:
  struct Settings {
    enum class Kind { euclidean, weighted, model, covariance };

    Kind kind = Kind::euclidean;
    PerVariable weights;
    Nested<Covariance> covariance;
    std::optional<Region> region;

    void declare(Options& options);
  };

  /// `key` is the option's, for messages.
  Norm(const Settings& settings, Context& context, std::string key = "norm");

  /// C x
  Vector weigh(ConstSpan x) const;
  double dot(ConstSpan a, ConstSpan b) const;
  double length(ConstSpan x) const { return std::sqrt(dot(x, x)); }

  /// Whether one of the model's values is in it, as far as parameters go.
  bool counts(std::size_t index) const;

  /// How many values it measures; on a grid, the region's share of them by area.
  double extent() const;

  /// Throws an `OptionError` unless what follows can be used. Call it in a constructor.
  void require_inverse() const;

  /// The columns of L, where L L' is the inverse of C within the region.
  std::size_t control_size() const;
  Vector inverse_root(ConstSpan control) const;
  Vector inverse_root_adjoint(ConstSpan x) const;

  /// Turns partial derivatives into the gradient in this inner product.
  Vector to_gradient(ConstSpan partials) const {
    return inverse_root(inverse_root_adjoint(partials));
  }

 private:
  void project(Span x, bool transposed = false) const;

  std::string key_;
  std::size_t size_;
  Vector weights_;
  Vector mask_;
  std::vector<std::size_t> left_out_;  ///< The places of parameters, rising.
  std::optional<Places> grid_;         ///< If the mask is on that.
  const InnerProduct* own_ = nullptr;
  const Covariance* covariance_ = nullptr;
};

}  // namespace dalab
