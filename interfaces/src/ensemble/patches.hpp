// Divides the state into the LETKF's units of work.
//
// A *domain* is all the values that share one analysis: those of one kind in a column, or on one
// level of it if there is a vertical radius. A *bundle* is eight neighbouring columns. A *patch* is
// up to eight domains of a bundle, a lane each, on about the same level.
#pragma once

#include "../algebra/lanes.hpp"
#include "dalab/kit/ensemble/ensemble_transform.hpp"

namespace dalab {

class Patches {
 public:
  using Values = std::span<const std::uint32_t>;
  using Locate = FunctionRef<void(Geometry::Visit)>;

  /// So many bundles in a row, from a multiple of this on, are compact too.
  static constexpr std::size_t area = 8;

  /// One domain, which is at no place.
  explicit Patches(std::size_t size);
  Patches(std::size_t size, Locate locate, const Localizer& localizer,
          FunctionRef<Localizer::Kind(std::size_t)> kind_of);

  struct Domain {
    double level = 0;
    std::uint32_t column = 0;  ///< Divided by eight, the number of its bundle.
    Localizer::Kind kind = 0;
  };

  struct Patch {
    std::span<const Domain> domains;
    const std::uint32_t* starts;
    const std::uint32_t* order;

    /// Their rising columns in the ensemble.
    Values values(std::size_t lane) const {
      return {order + starts[lane], order + starts[lane + 1]};
    }
    std::size_t depth() const;  ///< The most values that a domain has.
  };

  /// These three are of the selected part.
  std::size_t size() const { return parts_[part_ + 1] - parts_[part_]; }
  std::size_t values() const { return start_of(parts_[part_ + 1]) - start_of(parts_[part_]); }
  Patch operator[](std::size_t patch) const;

  /// Without their levels: those of a bundle, or of the run of `count` bundles that it is in.
  std::span<const Location> columns_of(std::size_t bundle, std::size_t count = 1) const;

  /// As `EnsembleTransform` has these two.
  std::vector<std::vector<Stretch>> split(std::size_t count);
  void select(std::size_t part) { part_ = part; }

 private:
  std::vector<std::uint32_t> find_columns(std::size_t size, Locate locate, Vector* levels);
  void add_bundle(std::size_t bundle, std::span<const std::uint32_t> column_starts,
                  ConstSpan levels, FunctionRef<Localizer::Kind(std::size_t)> kind_of);
  std::size_t start_of(std::size_t patch) const { return domain_starts_[patch_starts_[patch]]; }

  std::vector<Location> columns_;
  std::size_t located_ = 0;  ///< A bundle after these has the column of what is at no place.
  std::vector<std::uint32_t> order_;
  std::vector<Domain> domains_;
  std::vector<std::uint32_t> domain_starts_{0};  ///< In `order_`.
  std::vector<std::uint32_t> patch_starts_{0};   ///< Among the domains.
  std::vector<std::size_t> parts_;               ///< Among the patches.
  std::size_t part_ = 0;
};

}  // namespace dalab
