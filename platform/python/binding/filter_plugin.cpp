// An ensemble filter whose update is in Python.
#include <fmt/format.h>

#include <algorithm>

#include "dalab/kit/ensemble/ensemble_filter.hpp"
#include "python/binding/plugins.hpp"

namespace dalab::python {
namespace {

constexpr double most_dense_entries = 1e8;

Matrix dense_argument(const char* name, std::size_t rows, std::size_t columns) {
  if (static_cast<double>(rows) * static_cast<double>(columns) > most_dense_entries)
    throw std::runtime_error(fmt::format(
        "`{}` would have {} by {} entries, and may have at most 1e8", name, rows, columns));
  return {rows, columns};
}

Matrix whitening_of(const Observations& all) {
  Matrix columns = dense_argument("whitening", all.size(), all.size());
  for (std::size_t j = 0; j < all.size(); ++j) {
    columns[j][j] = 1;
    all.whiten(columns[j]);
  }
  return transposed(columns);
}

class PythonFilter final : public EnsembleFilter {
 public:
  PythonFilter(const Settings& settings, const Context& context,
               const std::optional<Localization>& localization, nb::object filter)
      : EnsembleFilter(settings, context, localization),
        wishes_(nb::cast<std::vector<std::string>>(filter.attr("wishes"))),
        can_save_(nb::cast<bool>(filter.attr("can_save"))),
        filter_(hold(std::move(filter))) {
    if (!localization && wants("locations")) require<Geometry>(context.model());
  }

  const Component* provider(std::string_view capability) const override {
    return capability == Persistent::name && !can_save_ ? nullptr : this;
  }

  MethodTraits traits() const override {
    MethodTraits own = EnsembleFilter::traits();
    own.correlated_errors = wants("whitening") && !localization();
    own.localizes_groups = wants("weights") && localization();
    return own;
  }

  void persist(Archive& archive) override {
    EnsembleFilter::persist(archive);
    persist_object(filter_, archive);
  }

 private:
  bool wants(std::string_view argument) const { return std::ranges::count(wishes_, argument) > 0; }

  /// Of the columns that the function gets.
  std::vector<Location> column_locations(const Update& update) const {
    std::vector<Location> all;
    const auto append = [&](std::span<const Location> some) {
      all.insert(all.end(), some.begin(), some.end());
    };
    append(places() ? places()->locations() : require<Geometry>(context().model()).locations());
    if (update.update_observed) append(update.window.observations.locations);
    return all;
  }

  const Matrix& weights_of(const Update& update, std::size_t columns) {
    const std::span<const Location> sites = update.window.observations.locations;
    if (!network_.take(update.window.observations) && weights_.rows() == columns) return weights_;
    weights_ = dense_argument("weights", columns, sites.size());
    fill(weights_.flat(), 1);
    if (!localization()) return weights_;
    const std::vector<Location> rows = column_locations(update);
    const std::vector<Localizer::Kind> kinds = localizer()->kinds_of(update.window.observations);
    const std::size_t size = update.ensemble.columns;
    for (std::size_t i = 0; i < columns; ++i) {
      const Localizer::Kind own = i < size ? localizer()->kind_of(i) : kinds[i - size];
      for (std::size_t j = 0; j < sites.size(); ++j)
        weights_[i][j] = localizer()->weight(rows[i], own, sites[j], network_.groups()[j]);
    }
    return weights_;
  }

  nb::dict arguments_of(const Update& update, std::size_t columns) {
    const Observations& all = update.window.observations;
    nb::dict more;
    if (wants("time")) more["time"] = context().schedule().time(update.window.end);
    if (wants("weights")) more["weights"] = to_numpy(weights_of(update, columns));
    if (wants("whitening")) more["whitening"] = to_numpy(whitening_of(all));
    if (wants("locations")) more["locations"] = to_numpy(column_locations(update));
    if (wants("observation_locations")) more["observation_locations"] = to_numpy(all.locations);
    if (wants("rng")) {
      Random random =
          context().random("python", static_cast<std::uint64_t>(update.window.cycle), 0);
      more["rng"] = static_cast<std::uint64_t>(random.uniform() * 0x1p53);
    }
    return more;
  }

  // Where the members' values of the observations must be analysed too, they are further columns.
  void update(const Update& update) override {
    const std::size_t size = update.ensemble.columns;
    Matrix wide(update.ensemble.rows,
                size + (update.update_observed ? update.observed.columns : 0));
    for (std::size_t row = 0; row < wide.rows(); ++row) {
      copy(update.ensemble[row], wide[row]);
      if (update.update_observed) copy(update.observed[row], wide[row].subspan(size));
    }
    const Observations& all = update.window.observations;
    with_python([&] {
      from_numpy(filter_->attr("update")(to_numpy(wide), to_numpy(update.observed),
                                         to_numpy(all.values), to_numpy(all.error_std),
                                         arguments_of(update, wide.columns()), size),
                 wide.flat());
    });
    for (std::size_t row = 0; row < wide.rows(); ++row) {
      copy(wide[row].first(size), update.ensemble[row]);
      if (update.update_observed) copy(wide[row].subspan(size), update.observed[row]);
    }
  }

  std::vector<std::string> wishes_;  ///< The further arguments that the function takes.
  bool can_save_;
  Held filter_;
  Network network_;
  Matrix weights_;
};

class FilterFactory final : public PythonFactory {
 public:
  using PythonFactory::PythonFactory;

  void declare(Options& options) override {
    settings_.declare(options);
    if (localizes_) options.add("localization", localization_, "Gives the argument `weights`");
    keywords.declare(options, false, {"observations"});
  }

  void offers(Needs<>::Visitor visit) const override {
    Needs<Recentrable, Persistent>::each(visit);
  }

  std::unique_ptr<Component> create(Context& context) const override {
    return with_python([&] {
      return std::make_unique<PythonFilter>(settings_, context, localization_,
                                            definition->attr("bind")(keywords.values()));
    });
  }

 private:
  bool localizes_ = attribute<bool>("localizes");
  EnsembleFilter::Settings settings_;
  std::optional<Localization> localization_;
};

}  // namespace

std::unique_ptr<Factory> filter_factory(const Held& definition) {
  return std::make_unique<FilterFactory>(definition);
}

}  // namespace dalab::python
