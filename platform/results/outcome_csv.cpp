// scores.csv and metrics.csv.
#include <algorithm>

#include "results/outcome.hpp"
#include "storage/csv.hpp"

namespace dalab::host {
namespace {

void add_swept(Csv& csv, const Plan& plan, const Entry& entry) {
  for (const std::string& key : plan.swept_keys) {
    const auto swept = std::ranges::find(entry.swept, key, &SweptValue::key);
    if (swept == entry.swept.end()) {
      csv << "";
    } else {
      csv << (swept->value.type == Node::Type::text ? swept->value.text
                                                    : swept->value.value_text());
    }
  }
}

}  // namespace

std::string scores_csv(const Plan& plan, std::span<const Outcome> outcomes) {
  std::vector<std::string> names = score_names();
  const std::size_t general = names.size() - 1;  // The last is a count, with no standard error.
  for (const Outcome& outcome : outcomes) {
    for (const auto& [name, measured] : outcome.scores) {
      if (std::isnan(measured.value) || std::ranges::count(names, name) > 0) continue;
      names.push_back(name);
      if (std::ranges::count(further_score_names, name) > 0) names.push_back(name + "_se");
    }
  }
  Csv csv;
  csv << "label"
      << "plugin";
  for (const std::string& key : plan.swept_keys) csv << key;
  csv << "status"
      << "repeats" << names[0] << names[0] + "_se";
  for (std::size_t i = 1; i < names.size(); ++i) csv << names[i];
  for (std::size_t i = 1; i < general; ++i) csv << names[i] + "_se";
  csv << "repeats_diverged"
      << "repeats_failed"
      << "status_cycle"
      << "derivatives"
      << "seconds";
  csv.end_row();
  for (const Outcome& outcome : outcomes) {
    const Entry& entry = *outcome.entry;
    if (entry.method == nullptr) continue;
    csv << entry.label() << entry.plugin();
    add_swept(csv, plan, entry);
    csv << status_name(outcome.status) << entry.repeats();
    csv << outcome.score(names[0]).value << outcome.score(names[0]).se;
    for (std::size_t i = 1; i < names.size(); ++i) csv << outcome.score(names[i]).value;
    for (std::size_t i = 1; i < general; ++i) csv << outcome.score(names[i]).se;
    csv << outcome.diverged << outcome.failed << (outcome.cycle ? Cell(*outcome.cycle) : Cell(""))
        << (entry.world->is_approximate() ? "approximate" : "exact") << outcome.seconds;
    csv.end_row();
  }
  return csv.text();
}

std::string metrics_csv(const Plan& plan, std::span<const Outcome> outcomes) {
  Csv csv;
  csv << "label"
      << "diagnostic"
      << "metric"
      << "value"
      << "se";
  for (const std::string& key : plan.swept_keys) csv << key;
  csv.end_row();
  for (const Outcome& outcome : outcomes) {
    for (const Metric& metric : outcome.metrics) {
      csv << outcome.entry->label() << metric.diagnostic << metric.name << metric.measured.value
          << metric.measured.se;
      add_swept(csv, plan, *outcome.entry);
      csv.end_row();
    }
  }
  return csv.text();
}

}  // namespace dalab::host
