// Grafana's own types, narrowed so that each panel's options must be those of its kind.
import type { Dashboard, FieldConfig, Panel } from "@grafana/schema";
import type * as Stat from "@grafana/schema/dist/esm/raw/composable/stat/panelcfg/x/StatPanelCfg_types.gen";
import type * as Timeline from "@grafana/schema/dist/esm/raw/composable/statetimeline/panelcfg/x/StateTimelinePanelCfg_types.gen";
import type * as Table from "@grafana/schema/dist/esm/raw/composable/table/panelcfg/x/TablePanelCfg_types.gen";
import type * as Series from "@grafana/schema/dist/esm/raw/composable/timeseries/panelcfg/x/TimeSeriesPanelCfg_types.gen";

/** `T` as JSON has it, with each string enum as its text. */
type Json<T> = T extends string ? `${T}` : T extends object ? { [K in keyof T]: Json<T[K]> } : T;

interface PanelOf<Kind, Options, Custom> extends Omit<Panel, "type" | "options" | "fieldConfig"> {
  type: Kind;
  options: Options;
  fieldConfig: {
    defaults: Omit<FieldConfig, "custom"> & { custom?: Partial<Custom> };
    overrides: NonNullable<Panel["fieldConfig"]>["overrides"];
  };
}

type KnownPanel =
  | PanelOf<"stat", Stat.Options, never>
  | PanelOf<"state-timeline", Timeline.Options, Timeline.FieldConfig>
  | PanelOf<"table", Table.Options, Table.FieldConfig>
  | PanelOf<"timeseries", Series.Options, Series.FieldConfig>;

export type Checked = Json<Omit<Dashboard, "panels"> & { panels: KnownPanel[] }>;
