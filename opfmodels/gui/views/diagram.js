// Pans and zooms the one-line diagram, and reports the element that is clicked.
const views = new Map(); // by layout, so that solving again keeps the view
const NEAR = 0.6; // screen pixels to the drawing's, from which labels and arrows are shown

export default {
  template: `<div class="diagram" v-html="drawing" @wheel.prevent="wheel" @pointerdown="press"
    @pointermove="drag" @click="click"></div>`,
  props: { drawing: String, layout: String },
  mounted() {
    this.svg = this.$el.firstElementChild;
    const { width, height } = this.svg.viewBox.baseVal;
    this.whole = [0, 0, width, height];
    this.isLarge = this.svg.classList.contains("far");
    this.show(views.get(this.layout) ?? this.whole);
    this.resizing = new ResizeObserver(() => this.show(this.view));
    this.resizing.observe(this.$el);
  },
  beforeUnmount() {
    this.resizing.disconnect();
  },
  methods: {
    show(view) {
      views.set(this.layout, (this.view = view));
      this.svg.setAttribute("viewBox", view.join(" "));
      const size = Math.round(Math.min(Math.max(11 / this.scale(), 11), 15));
      if (size !== this.size) this.svg.style.fontSize = `${(this.size = size)}px`;
      if (this.isLarge) this.svg.classList.toggle("far", this.scale() < NEAR);
    },
    scale() {
      return this.svg.getScreenCTM().a;
    },
    fit() {
      this.show(this.whole);
    },
    zoom(factor, about) {
      const [x, y, width, height] = this.view;
      const { x: cx, y: cy } = about ?? { x: x + width / 2, y: y + height / 2 };
      const k = Math.min(Math.max(1 / factor, this.scale() / 5), (1.2 * this.whole[2]) / width);
      this.show([cx + (x - cx) * k, cy + (y - cy) * k, width * k, height * k]);
    },
    wheel(event) {
      const inverse = this.svg.getScreenCTM().inverse();
      const pointer = new DOMPoint(event.clientX, event.clientY).matrixTransform(inverse);
      this.zoom(Math.exp(-event.deltaY / 400), pointer);
    },
    press() {
      this.travelled = 0;
    },
    drag({ buttons, movementX, movementY }) {
      if (buttons !== 1) return;
      const [x, y, width, height] = this.view;
      this.travelled += Math.hypot(movementX, movementY);
      this.show([x - movementX / this.scale(), y - movementY / this.scale(), width, height]);
    },
    click(event) {
      const element = event.target.closest("[data-table]");
      if (element && this.travelled < 5) this.$emit("pick", { ...element.dataset });
    },
    highlight({ table, name }, reveal) {
      this.svg.querySelector(".chosen")?.classList.remove("chosen");
      const element = this.svg.querySelector(`[data-table="${table}"][data-name="${name}"]`);
      if (!element) return;
      element.classList.add("chosen");
      if (!reveal) return;
      const box = element.getBBox();
      const [x, y, width, height] = this.view;
      const [cx, cy] = [box.x + box.width / 2, box.y + box.height / 2];
      const isSeen = cx > x && cx < x + width && cy > y && cy < y + height;
      if (isSeen && !this.svg.classList.contains("far")) return;
      const [w, h] = [this.$el.clientWidth, this.$el.clientHeight];
      this.show([cx - w / 2, cy - h / 2, w, h]);
    },
  },
};
