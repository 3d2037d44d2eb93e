#include "report/figures.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "dalab/kit/files/netcdf_reader.hpp"
#include "dalab/kit/sensitivity/chart.hpp"
#include "results/figure.hpp"

namespace dalab::host {
namespace {

using Style = Figure::Style;

Node drawn(const Chart& chart) {
  Node node;
  chart.show([&](const Figure& figure) { node = to_node(figure); });
  return node;
}

Figures unless_empty(std::initializer_list<Node> figures) {
  Figures kept;
  std::ranges::copy_if(figures, std::back_inserter(kept),
                       [](const Node& figure) { return !figure.find("curves")->children.empty(); });
  return kept;
}

std::string score_label(const StoredRow& row) {
  if (!row.ranked_by.empty()) return row.ranked_by;
  return row.main_score() == "rmse_analysis" ? "analysis RMSE" : "forecast departure";
}

// Means over stretches, since a long series of single analyses is a band of ink.
Vector smoothed(ConstSpan values, std::size_t stretch) {
  Vector means;
  for (std::size_t first = 0; first < values.size(); first += stretch) {
    Vector part = to_vector(values.subspan(first, std::min(stretch, values.size() - first)));
    std::erase_if(part, [](double value) { return std::isnan(value); });
    means.push_back(sum(part) / static_cast<double>(part.size()));
  }
  return means;
}

struct Axis {
  std::string key;
  std::string name;
  std::vector<std::string> texts;
  Vector places;
  bool is_numeric = true;

  Axis(Rows rows, std::size_t number) : key(rows[0]->swept[number].key), name(key) {
    if (key.starts_with("method."))
      name = key.substr(std::min(key.size(), rows[0]->label.size() + 8));
    for (const StoredRow* row : rows) {
      const Node& value = row->swept[number].value;
      if (std::ranges::count(texts, value.value_text()) > 0) continue;
      texts.push_back(value.value_text());
      places.push_back(value.number);
      is_numeric = is_numeric && value.is_number();
    }
    is_numeric = is_numeric && std::ranges::is_sorted(places);
    if (!is_numeric) places = sequence(texts.size());
  }

  std::size_t place_of(const StoredRow& row) const {
    const std::string text =
        std::ranges::find(row.swept, key, &SweptValue::key)->value.value_text();
    return static_cast<std::size_t>(std::ranges::find(texts, text) - texts.begin());
  }
};

void add_sweep(Rows rows, Figures& figures) {
  std::vector<Axis> axes;
  for (std::size_t number = 0; number < rows[0]->swept.size(); ++number)
    axes.emplace_back(rows, number);
  const StoredRow& best = **std::ranges::min_element(
      rows, {}, [](const StoredRow* row) { return row->main_score() != "rmse_analysis"; });
  const std::string score = best.main_score();
  const auto is_better = [&](const StoredRow& row, double than) {
    const double own = row.score(score).value;
    return row.is_ok && !std::isnan(own) && !(loss_of(score, own) >= loss_of(score, than));
  };

  for (const Axis& axis : axes) {
    Means least;
    least.values = least.se = Vector(axis.places.size(), NAN);
    for (const StoredRow* row : rows) {
      const std::size_t at = axis.place_of(*row);
      if (!is_better(*row, least.values[at])) continue;
      least.values[at] = row->score(score).value;
      least.se[at] = row->score(score).se;
    }
    Chart chart(fmt::format("{}: {}{}", best.label, axis.name,
                            axes.size() > 1 ? ", at the best of the other keys" : ""),
                axis.name, score_label(best));
    if (!axis.is_numeric) chart.categories(axis.texts);
    figures.push_back(drawn(chart.curve(best.label, axis.places, least)));
  }
  for (std::size_t a = 0; a < axes.size(); ++a) {
    for (std::size_t b = a + 1; b < axes.size(); ++b) {
      Matrix least(axes[b].places.size(), axes[a].places.size());
      fill(least.flat(), NAN);
      for (const StoredRow* row : rows) {
        double& cell = least[axes[b].place_of(*row)][axes[a].place_of(*row)];
        if (is_better(*row, cell)) cell = row->score(score).value;
      }
      Node& map = figures.emplace_back(drawn(
          Chart(fmt::format("{}: {} and {}{}; blank where it diverged", best.label, axes[a].name,
                            axes[b].name, axes.size() > 2 ? ", at the best of the other keys" : ""),
                axes[a].name, axes[b].name)
              .categories(axes[a].texts)
              .colours(score_label(best), sequence(least.columns()), sequence(least.rows()),
                       least)));
      map.set("is_loss", Node::of_flag(score != "log_likelihood"));
      Node& names = map.set("rows", Node::array());
      for (const std::string& text : axes[b].texts) names.children.push_back(Node::of_text(text));
    }
  }
}

}  // namespace

Figures ranking_figures(Rows ranked) {
  std::vector<std::string> names;
  Means scores;
  for (const StoredRow* row : ranked) {
    const Measured score = row->score(ranked[0]->main_score());
    if (std::isnan(score.value)) continue;
    names.push_back(row->title + (row->is_ok ? "" : " (" + row->status + ")"));
    scores.add({score.value, 2 * score.se});
  }
  if (names.empty()) return {};
  Node figure = drawn(Chart("Each method's score, with two standard errors", "",
                            score_label(*ranked[0]), Style::bars)
                          .categories(names)
                          .curve(score_label(*ranked[0]), {}, scores));
  figure.set("style", Node::of_text("ranking"));
  return {figure};
}

Figures time_figures(Rows rows) {
  const bool twin = NetcdfReader(rows[0]->run_file(0)).has("rmse_analysis");
  const bool is_long = std::ranges::any_of(rows, [](const StoredRow* row) {
    return NetcdfReader(row->run_file(0)).values("time").size() >= 200;
  });
  const std::string time = is_long ? "time; each point is a mean over several analyses" : "time";
  Chart errors("Error in time, first repeat", time, twin ? "analysis RMSE" : "forecast departure");
  Chart spreads("Spread in time, first repeat", time, "analysis spread");
  for (const StoredRow* row : rows) {
    const NetcdfReader file(row->run_file(0));
    const Vector times = file.values("time");
    const std::size_t stretch = times.size() / 200 + 1;
    for (const auto& [chart, name] :
         {std::pair(&errors, twin ? "rmse_analysis" : "departure_forecast"),
          {&spreads, "spread_analysis"}}) {
      const Vector values = file.values(name);
      if (values.size() > 1)
        chart->curve(row->title, smoothed(times, stretch), smoothed(values, stretch));
    }
  }
  return unless_empty(
      {drawn(errors.logarithmic(false, true)), drawn(spreads.logarithmic(false, true))});
}

Figures error_maps(Rows rows) {
  Figures figures;
  for (const StoredRow* row : rows) {
    const NetcdfReader file(row->run_file(0));

    const Vector times = file.values("time");
    std::vector<std::size_t> shape;
    for (const auto& dimension : file.dimensions("truth")) shape.push_back(dimension.size);
    if (shape.size() != 2 || shape[1] < 8 || times.size() < 2) continue;
    const std::size_t count = std::min<std::size_t>(times.size(), 160);
    const std::size_t stride = (shape[1] + 199) / 200;
    const auto thinned = [&](ConstSpan all) {
      Vector some;
      for (std::size_t i = 0; i < all.size(); i += stride) some.push_back(all[i]);
      return some;
    };
    Matrix errors;
    for (std::size_t i = times.size() - count; i < times.size(); ++i)
      errors.append(thinned(
          difference(file.section("analysis_mean", "time", i), file.section("truth", "time", i))));
    if (std::isnan(errors[0][0])) continue;
    figures.push_back(drawn(
        Chart(fmt::format("{}: the error of the last {} analyses", row->title, count),
              stride == 1 ? "index" : fmt::format("index; one value in {} is shown", stride),
              "time")
            .colours("error", thinned(sequence(shape[1])), ConstSpan(times).last(count), errors)));
  }
  return figures;
}

Figures rank_histograms(Rows rows) {
  Figures figures;
  for (const StoredRow* row : rows) {
    Vector counts;
    for (std::size_t repeat = 0; repeat < row->repeats; ++repeat) {
      const NetcdfReader file(row->run_file(repeat));
      const Vector own = file.values("rank_histogram");
      if (file.text("status") != "ok") continue;
      counts.resize(own.size());
      add(counts, 1, own);
    }
    if (counts.empty()) continue;
    scale(counts, static_cast<double>(counts.size()) / sum(counts));
    figures.push_back(drawn(Chart(row->title + ": ranks of the truth", "members below the truth",
                                  "frequency; 1 is ideal", Style::bars)
                                .curve(row->title, sequence(counts.size()), counts)));
  }
  return figures;
}

Figures cost_figures(Rows rows) {
  Chart time("Accuracy against time", "seconds for a run", score_label(*rows[0]), Style::points);
  Chart work("Accuracy against steps", "model, tangent and adjoint steps", score_label(*rows[0]),
             Style::points);
  for (const StoredRow* row : rows) {
    const std::array score{row->score(rows[0]->main_score()).value};
    if (std::isnan(score[0]) || rows.size() < 2) continue;
    const double steps = row->score("model_steps").value + row->score("tangent_steps").value +
                         row->score("adjoint_steps").value;
    time.curve(row->title, std::array{row->score("seconds").value}, score);
    if (steps > 0) work.curve(row->title, std::array{steps}, score);
  }
  return unless_empty({drawn(time.logarithmic(true, true)), drawn(work.logarithmic(true, true))});
}

Figures sweep_figures(std::span<const StoredRow> rows) {
  std::map<std::pair<std::filesystem::path, std::string>, std::vector<const StoredRow*>> by_method;
  for (const StoredRow& row : rows) {
    if (row.is_method && !row.is_fresh && !row.swept.empty())
      by_method[{row.folder, row.label}].push_back(&row);
  }
  Figures figures;
  for (const auto& [method, own] : by_method) add_sweep(own, figures);
  return figures;
}

Figures diagnostic_figures(std::span<const StoredRow> rows, const std::string& diagnostic) {
  const auto text = [](const Node& node, const char* key) {
    return node.find(key) != nullptr ? node.find(key)->text : "";
  };
  std::map<std::string, std::vector<std::pair<const StoredRow*, const Node*>>> alike;
  std::vector<std::string> titles;
  for (const StoredRow& row : rows) {
    for (const Node& figure : row.figures) {
      if (text(figure, "diagnostic") != diagnostic || figure.find("curves") == nullptr) continue;
      if (!alike.contains(text(figure, "title"))) titles.push_back(text(figure, "title"));
      alike[text(figure, "title")].emplace_back(&row, &figure);
    }
  }
  constexpr std::size_t most = 16;
  Figures figures;
  for (const std::string& title : titles) {
    const auto all = std::span(alike[title]).first(std::min(alike[title].size(), most));
    const bool joins =
        all.size() > 1 && std::ranges::all_of(all, [&](const auto& each) {
          const Node* names = each.second->find("categories");
          return each.second->find("curves")->children.size() == 1 &&
                 !text(*each.second, "style").ends_with("map") && names != nullptr &&
                 names->value_text() == all[0].second->find("categories")->value_text();
        });
    const std::string cut = alike[title].size() > most ? fmt::format(" (the first {} of {} rows)",
                                                                     most, alike[title].size())
                                                       : "";
    if (joins) {
      figures.emplace_back(*all[0].second).set("curves", Node::array());
      figures.back().set("title", Node::of_text(title + cut));
    }
    for (const auto& [row, figure] : all) {
      if (joins) {
        figures.back()
            .find("curves")
            ->children.emplace_back(figure->find("curves")->children[0])
            .set("name", Node::of_text(row->title));
      } else {
        figures.emplace_back(*figure).set(
            "title", Node::of_text(row->is_method || all.size() > 1
                                       ? fmt::format("{}: {}{}", row->title, title, cut)
                                       : title));
      }
    }
  }
  return figures;
}

}  // namespace dalab::host
