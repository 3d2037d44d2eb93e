#include "report/maps.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <deque>

#include "dalab/kit/files/text.hpp"
#include "report/raster.hpp"

namespace dalab::host {
namespace {

constexpr std::size_t most_pixels = 3'300'000;  // Of all maps together; a pixel takes 4/3 bytes.
constexpr std::size_t most_mapped_rows = 6;
constexpr std::size_t most_mapped_variables = 12;
constexpr std::size_t most_marks = 300;

struct MappedRun {
  explicit MappedRun(const StoredRow& row)
      : title(row.title), file(row.run_file(0)), cycles(file.values("cycle")) {}

  /// All levels; NaN if it has no analysis then.
  Vector at(const std::string& variable, double cycle) const {
    const auto found = std::ranges::find(cycles, cycle);
    return found == cycles.end()
               ? Vector()
               : file.section(variable, "time", static_cast<std::size_t>(found - cycles.begin()));
  }

  std::string title;
  NetcdfReader file;
  Vector cycles;
};

using MappedRuns = std::deque<MappedRun>;

/// `count` of the numbers below `size`, evenly spread, with the last among them.
std::vector<std::size_t> spread_over(std::size_t size, std::size_t count) {
  std::vector<std::size_t> chosen;
  for (std::size_t i = 0; i < count; ++i)
    chosen.push_back(count == 1 ? size - 1 : i * (size - 1) / (count - 1));
  return chosen;
}

Node list_of(ConstSpan values, int digits = 6) {
  Node list = Node::array();
  for (const double value : values)
    list.children.push_back(
        Node::of_number(parse_number(fmt::format("{:.{}g}", value, digits)).value_or(NAN)));
  return list;
}

std::string base64(const std::vector<std::uint8_t>& bytes) {
  constexpr std::string_view letters =
      "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::string text;
  for (std::size_t i = 0; i < bytes.size(); i += 3) {
    std::uint32_t bits = 0;
    for (std::size_t k = i; k < i + 3; ++k) bits = bits << 8U | (k < bytes.size() ? bytes[k] : 0U);
    for (const unsigned shift : {18U, 12U, 6U, 0U}) text += letters[bits >> shift & 63U];
  }
  return text;
}

/// Panels that share a colour scale in each frame. A pixel is a byte: 0 for no value, and else 1 to
/// 255 over the scale.
struct Quantity {
  std::string name;
  bool is_signed = false;
  std::vector<std::string> titles{};
  std::vector<Vector> frame{};  ///< An image for each panel.
  std::vector<std::vector<std::uint8_t>> bytes{};
  Vector ranges{};

  std::vector<bool> sets_scale{};

  void add(const std::string& title, Vector image, bool is_sound = true) {
    sets_scale.push_back(is_sound);
    if (titles.size() == frame.size()) titles.push_back(title);
    frame.push_back(std::move(image));
  }

  void end_frame() {
    double low = HUGE_VAL;
    double high = -HUGE_VAL;
    // A run that has diverged would leave no colours for the rest.
    const bool has_sound = std::ranges::count(sets_scale, true) > 0;
    for (std::size_t panel = 0; panel < frame.size(); ++panel) {
      if (has_sound && !sets_scale[panel]) continue;
      for (const double value : frame[panel]) {
        low = std::fmin(low, value);
        high = std::fmax(high, value);
      }
    }
    if (low > high) low = high = 0;
    if (is_signed) low = -(high = std::max(high, -low));
    if (name == "spread" || name == "dfs") low = 0;
    ranges.insert(ranges.end(), {low, high});
    bytes.resize(frame.size());
    for (std::size_t panel = 0; panel < frame.size(); ++panel) {
      for (const double value : frame[panel])
        bytes[panel].push_back(static_cast<std::uint8_t>(
            std::isnan(value) ? 0
            : high == low
                ? 128
                : 1 + std::lround(254 * (std::clamp(value, low, high) - low) / (high - low))));
    }
    frame.clear();
    sets_scale.clear();
  }

  Node node() const {
    Node own;
    own.set("name", Node::of_text(name));
    own.set("signed", Node::of_flag(is_signed));
    own.set("ranges", list_of(ranges));
    Node& panels = own.set("panels", Node::array());
    for (std::size_t panel = 0; panel < titles.size(); ++panel) {
      Node& added = panels.children.emplace_back();
      added.set("title", Node::of_text(titles[panel]));
      added.set("bytes", Node::of_text(base64(bytes[panel])));
    }
    return own;
  }
};

/// How much of a variable fits its share of the page. Times give way first, then levels, then
/// pixels.
struct Extent {
  std::size_t times;
  std::size_t levels;
  std::size_t side = 160;

  void fit(const MapLayout& layout, std::size_t pixels) {
    const auto is_over = [&] {
      const std::size_t each =
          layout.by_point ? std::min(side * side, layout.points())
                          : std::min(side, layout.x.size()) * std::min(side, layout.y.size());
      return times * levels * each > pixels;
    };
    for (const auto& [part, least] : {std::pair(&times, 6U),
                                      {&levels, 3U},
                                      {&side, 64U},
                                      {&times, 1U},
                                      {&levels, 1U},
                                      {&side, 8U}}) {
      while (*part > least && is_over()) --*part;
    }
  }
};

/// The places of the observations in the first run's window that ends at each time.
Node marks_at(const MappedRun& run, ConstSpan times, bool is_section, bool& is_thinned) {
  const NetcdfReader& file = run.file;
  const bool on_sphere = file.has("observation_lon");
  const Vector x = file.values(on_sphere ? "observation_lon" : "observation_x");
  const Vector y = file.values(is_section  ? "observation_level"
                               : on_sphere ? "observation_lat"
                                           : "observation_y");
  const Vector when = file.values("observation_time");
  const Vector analyses = file.values("time");
  Node all = Node::array();
  for (const double time : times) {
    const auto own = std::ranges::lower_bound(analyses, time);
    std::vector<std::pair<double, double>> places;
    for (std::size_t i = 0; i < std::min({x.size(), y.size(), when.size()}); ++i) {
      if (when[i] <= time && (own == analyses.begin() || when[i] > own[-1]) &&
          std::isfinite(x[i] + y[i]))
        places.emplace_back(x[i], y[i]);
    }
    std::ranges::sort(places);
    places.erase(std::unique(places.begin(), places.end()), places.end());
    is_thinned = is_thinned || places.size() > most_marks;
    Vector both;
    for (const std::size_t i : spread_over(places.size(), std::min(places.size(), most_marks)))
      both.insert(both.end(), {places[i].first, places[i].second});
    all.children.push_back(list_of(both, 5));
  }
  return all;
}

Node maps_of(const std::string& name, const MappedRuns& runs, std::size_t pixels) {
  const MappedRun& first = runs[0];
  const MapLayout layout(first.file, "analysis_" + name);
  // The analyses that all runs have; or else the first one's.
  Vector cycles = first.cycles;
  std::erase_if(cycles, [&](double cycle) {
    return std::ranges::any_of(
        runs, [&](const MappedRun& run) { return !std::ranges::binary_search(run.cycles, cycle); });
  });
  if (cycles.empty()) cycles = first.cycles;
  const std::size_t level_count = std::max<std::size_t>(layout.levels.size(), 1);
  Extent extent{std::min<std::size_t>(cycles.size(), 24), level_count};
  extent.fit(layout, pixels / (1 + (first.file.has("increment_" + name) ? 6 : 4) * runs.size()));
  const Raster raster(layout, first.at("analysis_" + name, first.cycles[0]), extent.side);
  const std::vector<std::size_t> levels =
      extent.levels == 1 ? std::vector{level_count / 2} : spread_over(level_count, extent.levels);

  std::array<Quantity, 5> quantities{
      {{"truth and analysis"}, {"error", true}, {"spread"}, {"increment", true}, {"dfs"}}};
  const bool has_truth = first.file.has("truth_" + name);
  const Vector all_times = first.file.values("time");
  Vector times;
  for (const std::size_t number : spread_over(cycles.size(), extent.times)) {
    const double cycle = cycles[number];
    times.push_back(all_times.at(
        static_cast<std::size_t>(std::ranges::find(first.cycles, cycle) - first.cycles.begin())));
    const auto images = [&](const MappedRun& run, const char* prefix) {
      Vector values = run.at(prefix + name, cycle);
      if (values.empty()) {
        Matrix none(levels.size(), raster.pixels());
        fill(none.flat(), NAN);
        return none;
      }
      values.resize(level_count * layout.points(), NAN);
      Matrix all;
      for (const std::size_t level : levels)
        all.append(
            raster.image(ConstSpan(values).subspan(level * layout.points(), layout.points())));
      return all;
    };
    const Matrix truth = images(first, "truth_");
    std::vector<std::array<Matrix, 5>> own;
    for (const MappedRun& run : runs) {
      Matrix analysis = images(run, "analysis_");
      Matrix increment = run.file.has("increment_" + name) ? images(run, "increment_") : analysis;
      if (!run.file.has("increment_" + name))
        add(increment.flat(), -1, images(run, "forecast_").flat());
      own.push_back({std::move(analysis), std::move(increment), images(run, "spread_"),
                     images(run, "prior_spread_"), images(run, "dfs_")});
    }
    for (std::size_t level = 0; level < levels.size(); ++level) {
      if (has_truth) quantities[0].add("The truth", to_vector(truth[level]));
      for (std::size_t i = 0; i < runs.size(); ++i) {
        const auto& [analysis, increment, spread, prior_spread, dfs] = own[i];
        const bool is_sound = runs[i].file.text("status") == "ok";
        const std::string title =
            runs[i].title +
            (is_sound ? ": " : " (" + runs[i].file.text("status") + ", may be off the scale): ");
        quantities[0].add(title + "analysis", to_vector(analysis[level]), is_sound);
        if (has_truth)
          quantities[1].add(title + "error", difference(analysis[level], truth[level]), is_sound);
        if (runs[i].file.has("prior_spread_" + name))
          quantities[2].add(title + "spread before", to_vector(prior_spread[level]), is_sound);
        if (runs[i].file.has("dfs_" + name))
          quantities[4].add(title + "degrees of freedom for signal", to_vector(dfs[level]),
                            is_sound);
        if (runs[i].file.has("spread_" + name))
          quantities[2].add(title + "spread", to_vector(spread[level]), is_sound);
        quantities[3].add(title + "increment", to_vector(increment[level]), is_sound);
      }
      for (Quantity& quantity : quantities) quantity.end_frame();
    }
  }

  Node node;
  const std::string unit = first.file.text("units", "analysis_" + name);
  node.set("variable", Node::of_text(unit.empty() ? name : name + " (" + unit + ")"));
  node.set("x", list_of(raster.x(), 9));
  node.set("y", list_of(raster.y(), 9));
  node.set("x_label", Node::of_text(layout.x_label));
  node.set("y_label", Node::of_text(layout.y_label));
  node.set("is_section", Node::of_flag(layout.is_section));
  node.set("times", list_of(times, 9));
  Node& level_names = node.set("levels", Node::array());
  for (const std::size_t level : levels)
    level_names.children.push_back(Node::of_text(
        layout.levels.empty() ? ""
                              : fmt::format("{:.6g} {}", layout.levels[level], layout.level_unit)));
  bool is_thinned = false;
  node.set("marks", marks_at(first, times, layout.is_section, is_thinned));
  Node& list = node.set("quantities", Node::array());
  for (const Quantity& quantity : quantities) {
    if (!quantity.titles.empty()) list.children.push_back(quantity.node());
  }
  std::string note = "The dots are the window's observations, of any variable and level";
  note += is_thinned ? fmt::format("; {} of their places are marked.", most_marks) : ".";
  if (!first.file.has("observation_time")) note.clear();
  if (times.size() < first.cycles.size())
    note += fmt::format(" {} of {} analyses are shown.", times.size(), first.cycles.size());
  if (levels.size() < level_count)
    note += fmt::format(" {} of {} levels are shown.", levels.size(), level_count);
  if (raster.pixels() < layout.points())
    note += fmt::format(" A level's {} points are averaged onto {} by {} pixels.", layout.points(),
                        raster.x().size(), raster.y().size());
  node.set("note", Node::of_text(note));
  return node;
}

}  // namespace

Figures variable_maps(Rows rows, std::vector<std::string>& notes) {
  MappedRuns runs;
  const NetcdfReader& file = runs.emplace_back(*rows[0]).file;
  std::vector<std::string> names;
  for (const std::string& variable : file.variables()) {
    if (variable.starts_with("analysis_") && MapLayout(file, variable).is_map())
      names.push_back(variable.substr(9));
  }
  if (names.empty()) return {};
  std::vector<std::string> left_out;
  for (const StoredRow* row : rows.subspan(1)) {
    const MappedRun& run = runs.emplace_back(*row);
    const bool is_alike = std::ranges::all_of(names, [&](const std::string& name) {
      return std::ranges::equal(
          run.file.dimensions("analysis_" + name), file.dimensions("analysis_" + name),
          [](const auto& a, const auto& b) { return a == b || a.name == "time"; });
    });
    if (is_alike && runs.size() <= most_mapped_rows) continue;
    left_out.push_back(row->title);
    runs.pop_back();
  }
  for (; names.size() > most_mapped_variables; names.pop_back())
    left_out.push_back("the variable " + names.back());
  if (!left_out.empty()) {
    notes.push_back(
        fmt::format("The maps are of up to {} methods on one grid, and {} variables. The run files "
                    "have the rest: {}.",
                    most_mapped_rows, most_mapped_variables, join(left_out)));
  }
  Figures maps;
  for (const std::string& name : names)
    maps.push_back(maps_of(name, runs, most_pixels / names.size()));
  return maps;
}

}  // namespace dalab::host
